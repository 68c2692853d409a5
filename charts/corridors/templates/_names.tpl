{{/* Short enough for every name made from it: KubeRay shortens a long cluster's own. */}}
{{- define "corridors.name" -}}
{{- $name := ternary .Release.Name (printf "%s-corridors" .Release.Name) (contains "corridors" .Release.Name) | replace "." "-" -}}
{{- if not (regexMatch "^[a-z]" $name) }}{{ $name = printf "corridors-%s" $name }}{{ end -}}
{{- if gt (len $name) 28 }}{{ $name = printf "%s-%s" (trunc 22 $name) (sha256sum $name | trunc 5) }}{{ end -}}
{{- .Values.fullnameOverride | default $name -}}
{{- end }}

{{- define "corridors.image" -}}
{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}
{{- end }}

{{/* The three services, each with its key in the values. */}}
{{- define "corridors.services" -}}
{solver: solver, graph-builder: graphBuilder, results: results}
{{- end }}

{{/* (list $ component): the name under which every namespace finds it. */}}
{{- define "corridors.host" -}}
{{- $ := first . -}}
{{ include "corridors.name" $ }}-{{ last . }}.{{ $.Release.Namespace }}.svc
{{- end }}

{{- define "corridors.release" -}}
app.kubernetes.io/name: corridors
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* (list $ component) */}}
{{- define "corridors.selector" -}}
{{ include "corridors.release" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* (list $ component) */}}
{{- define "corridors.labels" -}}
{{- $ := first . -}}
{{ include "corridors.selector" . }}
app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $.Chart.Name $.Chart.Version | replace "+" "_" }}
{{- end }}

{{/* (list $ component [name]): the name defaults to the component's. */}}
{{- define "corridors.metadata" -}}
{{- $ := first . -}}
name: {{ if eq (len .) 3 }}{{ last . }}{{ else }}{{ include "corridors.name" $ }}-{{ last . }}{{ end }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  {{- include "corridors.labels" (slice . 0 2) | nindent 2 }}
{{- end }}

{{- define "corridors.serviceAccount" -}}
{{ .Values.serviceAccount.name | default (ternary (include "corridors.name" .) "default" .Values.serviceAccount.create) }}
{{- end }}

{{- define "corridors.tokenSecret" -}}
{{ .Values.auth.existingSecret | default (printf "%s-token" (include "corridors.name" .)) }}
{{- end }}

{{- define "corridors.tlsSecret" -}}
{{ .Values.tls.existingSecret | default (printf "%s-tls" (include "corridors.name" .)) }}
{{- end }}
