{{- if .Values.monitoring.serviceMonitor }}
{{- $metadata := include "corridors.metadata" (list . "metrics") | fromYaml }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- merge $metadata (dict "labels" .Values.monitoring.labels) | toYaml | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "corridors.release" . | nindent 6 }}
  endpoints:
    - port: metrics
      interval: 30s
      {{- /* Some metrics have a label `job` of their own. */}}
      metricRelabelings:
        - {action: replace, sourceLabels: [exported_job], targetLabel: kind}
        - {action: labeldrop, regex: exported_job}
{{- end }}
