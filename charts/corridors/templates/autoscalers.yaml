{{- range $service, $key := include "corridors.services" . | fromYaml }}
{{- $values := get $.Values $key }}
{{- if $values.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "corridors.metadata" (list $ $service) | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: {{ include "corridors.name" $ }}-{{ $service }}
  minReplicas: {{ int $values.replicas }}
  maxReplicas: {{ int $values.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ int $values.autoscaling.cpuPercent }}}
  behavior:
    {{- /* A replica that goes hands over its runs, and they lose their search so far. */}}
    scaleDown: {stabilizationWindowSeconds: 1800}
{{- end }}
{{- end }}
