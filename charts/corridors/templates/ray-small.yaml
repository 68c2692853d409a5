{{- if eq .Values.ray.mode "small" }}
{{- $cluster := include "corridors.rayName" . }}
{{- range $role := list "head" "worker" }}
{{- $component := printf "ray-%s" $role }}
{{- $command := list "ray" "start" "--block" }}
{{- $command = append $command (ternary "--head" (printf "--address=%s" (include "corridors.rayAddress" $)) (eq $role "head")) }}
{{- range $flag, $value := include "corridors.rayFlags" (list $ $role) | fromYaml }}
{{- $command = append $command (printf "--%s=%s" $flag $value) }}
{{- end }}
{{- $pod := include "corridors.rayPod" (list $ $role) | fromYaml }}
{{- $_ := set (first $pod.spec.containers) "command" $command }}
{{- $_ := set $pod.metadata.labels "corridors/ray-cluster" $cluster }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "corridors.metadata" (list $ $component (printf "%s-%s" $cluster $role)) | nindent 2 }}
spec:
  {{- if eq $role "head" }}
  replicas: 1
  strategy: {type: Recreate}
  {{- else }}
  replicas: {{ int $.Values.ray.workers.replicas }}
  {{- end }}
  selector:
    matchLabels:
      {{- include "corridors.selector" (list $ $component) | nindent 6 }}
      corridors/ray-cluster: {{ $cluster }}
  template:
    {{- toYaml $pod | nindent 4 }}
{{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "corridors.metadata" (list . "ray-head" (printf "%s-head-svc" $cluster)) | nindent 2 }}
spec:
  selector:
    {{- include "corridors.selector" (list . "ray-head") | nindent 4 }}
    corridors/ray-cluster: {{ $cluster }}
  ports:
    - {name: gcs-server, port: 6379, targetPort: gcs-server}
{{- end }}
