{{- $server := printf "--server=%s:50051" (include "corridors.host" (list . "solver")) }}
{{- range $history, $study := .Values.studies }}
{{- $name := printf "%s-rerun-%s" (include "corridors.name" $) $history }}
{{- if gt (len $name) 52 }}
{{- fail (printf "studies.%s: the CronJob %s passes 52 characters; shorten the study's name, or set fullnameOverride" $history $name) }}
{{- end }}
{{- $path := $study.path | default "study.toml" }}
{{- $volume := dict "configMap" (dict "name" ($study.existingConfigMap | default $name)) }}
{{- with $study.existingClaim }}
{{- $volume = dict "persistentVolumeClaim" (dict "claimName" . "readOnly" true) }}
{{- end }}
{{- with $study.files }}
{{- if not (hasKey . $path) }}
{{- fail (printf "studies.%s.files has no %s; add it, or name the study file in path" $history $path) }}
{{- end }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "corridors.metadata" (list $ "rerun" $name) | nindent 2 }}
data: {{ toJson . }}
{{- end }}
{{- $command := list "corridors" "rerun" (printf "/study/%s" $path) $server (printf "--history=%s" $history) "--json" }}
{{- range $study.args }}
{{- $command = append $command . }}
{{- end }}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- include "corridors.metadata" (list $ "rerun" $name) | nindent 2 }}
spec:
  {{- $job := dict "root" $ "name" "rerun" "command" $command "study" $volume }}
  {{- include "corridors.cronJob" (merge $job $study) | nindent 2 }}
{{- end }}
