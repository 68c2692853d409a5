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
{{- /* An upgrade keeps what the cluster holds, an operator's edits too. */}}
{{- $data := (lookup "v1" "Secret" $.Release.Namespace (printf "%s-%s" $name $component)).data | default dict }}
{{- if not $data }}
{{- range $key, $value := $fresh }}
{{- $_ := set $data $key (b64enc $value) }}
{{- end }}
{{- end }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "corridors.metadata" (list $ $component) | nindent 2 }}
type: {{ ternary "kubernetes.io/tls" "Opaque" (eq $component "tls") }}
data:
  {{- toYaml $data | nindent 2 }}
{{- if and (eq $component "tls") ($.Values.gateway).enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "corridors.metadata" (list $ "authority") | nindent 2 }}
data:
  ca.crt: {{ get $data "ca.crt" | b64dec | quote }}
{{- end }}
{{- end }}
