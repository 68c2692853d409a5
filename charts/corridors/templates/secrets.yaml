{{- $name := include "corridors.name" . }}
{{- $made := dict }}

{{- if not .Values.auth.existingSecret }}
{{- $_ := set $made "token" (dict "tokens" (randAlphaNum 48)) }}
{{- end }}

{{- if and (not .Values.ray.existingSecret) (ne .Values.ray.mode "external") }}
{{- $_ := set $made "ray" (dict "auth_token" (randAlphaNum 48)) }}
{{- end }}

{{- if not .Values.store.url }}
{{- $key := randAlphaNum 40 }}
{{- $identity := dict "name" "corridors" "actions" (list "Admin" "Read" "Write" "List" "Tagging")
  "credentials" (list (dict "accessKey" "corridors" "secretKey" $key)) }}
{{- $_ := set $made "seaweedfs" (dict "AWS_ACCESS_KEY_ID" "corridors" "AWS_SECRET_ACCESS_KEY" $key
  "s3.json" (dict "identities" (list $identity) | toJson)) }}
{{- end }}

{{- if and .Values.tls.enabled (not .Values.tls.existingSecret) }}
{{- /* localhost is for `kubectl port-forward`. */}}
{{- $hosts := append .Values.tls.extraNames "localhost" }}
{{- range $suffix := list "" "-solver" "-graph-builder" "-results" }}
{{- range list "" (printf ".%s" $.Release.Namespace) (printf ".%s.svc" $.Release.Namespace) (printf ".%s.svc.cluster.local" $.Release.Namespace) }}
{{- $hosts = append $hosts (print $name $suffix .) }}
{{- end }}
{{- end }}
{{- $authority := genCAWithKey (printf "%s authority" $name) 3650 (genPrivateKey "ecdsa") }}
{{- $certificate := genSignedCertWithKey $name (list "127.0.0.1") $hosts 3650 $authority (genPrivateKey "ecdsa") }}
{{- $_ := set $made "tls" (dict "tls.crt" $certificate.Cert "tls.key" $certificate.Key "ca.crt" $authority.Cert) }}
{{- end }}

{{- range $component, $fresh := $made }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "corridors.metadata" (list $ $component) | nindent 2 }}
type: {{ ternary "kubernetes.io/tls" "Opaque" (eq $component "tls") }}
data:
  {{- /* An upgrade keeps what the cluster holds, an operator's edits too. */}}
  {{- with (lookup "v1" "Secret" $.Release.Namespace (printf "%s-%s" $name $component)).data }}
  {{- toYaml . | nindent 2 }}
  {{- else }}
  {{- range $key, $value := $fresh }}
  {{ $key }}: {{ b64enc $value }}
  {{- end }}
  {{- end }}
{{- end }}
