{{/*
The name changes with all that Ray's pods are made from, so such an upgrade starts a new cluster.
KubeRay would leave the old pods running, and a task must meet the code that sent it.
*/}}
{{- define "corridors.rayName" -}}
{{- $pods := list (include "corridors.rayPod" (list . "head")) (include "corridors.rayPod" (list . "worker")) -}}
{{ include "corridors.name" . }}-ray-{{ toJson $pods | sha256sum | trunc 6 }}
{{- end }}

{{/* KubeRay names its head's Service so, and the small mode follows it. */}}
{{- define "corridors.rayAddress" -}}
{{- if eq .Values.ray.mode "external" -}}
{{ .Values.ray.address }}
{{- else -}}
{{ include "corridors.rayName" . }}-head-svc.{{ .Release.Namespace }}.svc:6379
{{- end }}
{{- end }}

{{- define "corridors.rayEnv" -}}
- name: POD_IP
  valueFrom:
    fieldRef: {fieldPath: status.podIP}
{{- if or .Values.ray.existingSecret (ne .Values.ray.mode "external") }}
- name: RAY_AUTH_MODE
  value: token
- name: RAY_AUTH_TOKEN
  valueFrom:
    secretKeyRef:
      name: {{ .Values.ray.existingSecret | default (printf "%s-ray" (include "corridors.name" .)) }}
      key: auth_token
{{- end }}
{{- end }}

{{/* Bytes of a worker that runs may reserve. The rest is for Ray, and for tasks that reserve none. */}}
{{- define "corridors.workerMemory" -}}
{{ mul .Values.ray.workers.memoryGiB 768 1048576 }}
{{- end }}

{{- define "corridors.runsPerWorker" -}}
{{- $byMemory := div (include "corridors.workerMemory" .) (mul .Values.runs.memoryGiB 1073741824) -}}
{{ min $byMemory (div .Values.ray.workers.cpus .Values.runs.cpus) }}
{{- end }}

{{/* (list $ role): the flags of `ray start`. */}}
{{- define "corridors.rayFlags" -}}
{{- $ := first . -}}
node-ip-address: $(POD_IP)
node-manager-port: "6380"
num-gpus: "0"
{{- if eq (last .) "head" }}
port: "6379"
num-cpus: "0"
memory: "0"
object-store-memory: {{ mul 80 1048576 | quote }}
include-dashboard: "false"
{{- else }}
num-cpus: {{ int $.Values.ray.workers.cpus | quote }}
memory: {{ include "corridors.workerMemory" $ | quote }}
object-store-memory: {{ mul $.Values.ray.workers.memoryGiB 96 1048576 | quote }}
{{- end }}
{{- end }}

{{/* (list $ role): a pod template, without its command. */}}
{{- define "corridors.rayPod" -}}
{{- $ := first . -}}
{{- $role := last . -}}
{{- $head := eq $role "head" -}}
{{- $values := ternary $.Values.ray.head $.Values.ray.workers $head -}}
metadata:
  {{- include "corridors.podMetadata" (list $ (printf "ray-%s" $role)) | nindent 2 }}
spec:
  {{- include "corridors.pod" (list $ $values) | nindent 2 }}
  {{- if $head }}
  {{- /* The head has no use for the store. KubeRay gives it an account for the autoscaler. */}}
  automountServiceAccountToken: {{ eq $.Values.ray.mode "kuberay" }}
  {{- else }}
  {{- include "corridors.identity" $ | nindent 2 }}
  {{- end }}
  containers:
    - name: ray-{{ $role }}
      {{- include "corridors.container" $ | nindent 6 }}
      env:
        {{- include "corridors.rayEnv" $ | nindent 8 }}
        {{- if not $head }}
        {{- include "corridors.storeEnv" $ | nindent 8 }}
        {{- end }}
        {{- include "corridors.extraEnv" $ | nindent 8 }}
      {{- if $head }}
      ports:
        - {name: gcs-server, containerPort: 6379}
      resources:
        {{- toYaml $values.resources | nindent 8 }}
      {{- else }}
      resources:
        requests:
          cpu: {{ mul $values.cpus 750 }}m
          memory: {{ int $values.memoryGiB }}Gi
          ephemeral-storage: {{ int $values.scratchGiB }}Gi
        limits:
          memory: {{ int $values.memoryGiB }}Gi
      {{- end }}
      {{- /* KubeRay's own probes ask the dashboard, which the image leaves out. */}}
      startupProbe:
        tcpSocket: {port: 6380}
        periodSeconds: 2
        failureThreshold: 150
      readinessProbe:
        tcpSocket: {port: {{ ternary 6379 6380 $head }}}
        timeoutSeconds: 5
      livenessProbe:
        tcpSocket: {port: 6380}
        timeoutSeconds: 5
        failureThreshold: 6
      volumeMounts:
        - {name: scratch, mountPath: /tmp}
        - {name: shared-memory, mountPath: /dev/shm}
  volumes:
    - {name: scratch, emptyDir: {}}
    - {name: shared-memory, emptyDir: {medium: Memory}}
{{- end }}
