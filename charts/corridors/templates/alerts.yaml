{{- if .Values.monitoring.alerts }}
{{- $name := include "corridors.name" . }}
{{- $metadata := include "corridors.metadata" (list . "alerts") | fromYaml }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- merge $metadata (dict "labels" .Values.monitoring.labels) | toYaml | nindent 2 }}
spec:
  groups:
    - name: {{ $name }}
      rules:
        {{- range $service, $_ := include "corridors.services" . | fromYaml }}
        - alert: CorridorsServiceDown
          expr: absent(up{namespace="{{ $.Release.Namespace }}", service="{{ $name }}-{{ $service }}"} == 1)
          for: 10m
          labels: {severity: critical, component: {{ $service }}}
          annotations:
            summary: No replica of {{ $name }}-{{ $service }} answers.
        {{- end }}
        {{- range $history, $study := .Values.studies }}
        {{- if not $study.suspend }}
        {{- $project := $study.project | default "default" }}
        {{- $history = ternary $history (printf "%s/%s" $project $history) (eq $project "default") }}
        {{- $series := printf `{namespace="%s", service="%s-solver", history="%s"}` $.Release.Namespace $name $history }}
        {{- $hours := $study.missedAfterHours | default 36 | int }}
        {{- /* The range bridges a restart of the solver. */}}
        {{- $success := printf "max(max_over_time(corridors_rerun_last_success_timestamp_seconds%s[15m]))" $series }}
        - alert: CorridorsNightFailed
          expr: max(corridors_rerun_last_failed{{ $series }}) == 1
          labels: {severity: warning, history: {{ quote $history }}}
          annotations:
            summary: The last rerun of {{ $history }} failed. Its last good result still stands.
        - alert: CorridorsNightMissed
          expr: time() - ({{ $success }} > 0) > {{ $hours }} * 3600
          labels: {severity: warning, history: {{ quote $history }}}
          annotations:
            summary: {{ printf "%s has had no good night for %d hours." $history $hours | quote }}
        - alert: CorridorsNoNightYet
          expr: absent({{ $success }} > 0)
          for: {{ $hours }}h
          labels: {severity: warning, history: {{ quote $history }}}
          annotations:
            summary: {{ printf "No good night of %s is on record after %d hours." $history $hours | quote }}
        {{- end }}
        {{- end }}
{{- end }}
