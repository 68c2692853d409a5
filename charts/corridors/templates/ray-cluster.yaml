{{- if eq .Values.ray.mode "kuberay" }}
{{- $name := include "corridors.rayName" . }}
{{- $workers := .Values.ray.workers }}
{{- /* An upgrade must not take back the workers that the autoscaler has added. */}}
{{- $replicas := $workers.replicas }}
{{- range dig "spec" "workerGroupSpecs" list (lookup "ray.io/v1" "RayCluster" .Release.Namespace $name) }}
{{- $replicas = max $replicas (min .replicas $workers.maxReplicas) }}
{{- end }}
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  {{- include "corridors.metadata" (list . "ray" $name) | nindent 2 }}
spec:
  rayVersion: {{ index .Chart.Annotations "corridors/ray-version" | quote }}
  enableInTreeAutoscaling: true
  autoscalerOptions:
    {{- /* v2 leaves alone the nodes that it did not start: the services' own. */}}
    version: v2
    idleTimeoutSeconds: {{ int $workers.idleSeconds }}
    {{- include "corridors.container" . | nindent 4 }}
    env:
      {{- include "corridors.rayEnv" . | nindent 6 }}
    volumeMounts:
      - {name: scratch, mountPath: /tmp}
  headGroupSpec:
    rayStartParams:
      {{- include "corridors.rayFlags" (list . "head") | nindent 6 }}
    template:
      {{- include "corridors.rayPod" (list . "head") | nindent 6 }}
  workerGroupSpecs:
    - groupName: workers
      replicas: {{ int $replicas }}
      minReplicas: {{ int $workers.replicas }}
      maxReplicas: {{ int $workers.maxReplicas }}
      rayStartParams:
        {{- include "corridors.rayFlags" (list . "worker") | nindent 8 }}
      template:
        {{- include "corridors.rayPod" (list . "worker") | nindent 8 }}
{{- end }}
