{{- if .Values.prune.enabled }}
{{- $command := list "corridors" "runs" "prune"
  (printf "--server=%s:50051" (include "corridors.host" (list . "solver")))
  (printf "--older-than-days=%d" (int .Values.prune.olderThanDays)) }}
{{- if .Values.auth.projectsSecret }}
{{- $command = append $command "--projects-file=/etc/corridors/projects.toml" }}
{{- end }}
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- include "corridors.metadata" (list . "prune") | nindent 2 }}
spec:
  {{- include "corridors.cronJob" (dict "root" . "name" "prune" "command" $command "schedule" .Values.prune.schedule) | nindent 2 }}
{{- end }}
