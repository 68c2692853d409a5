{{/* (list $ component) */}}
{{- define "corridors.podMetadata" -}}
{{- $ := first . -}}
labels:
  {{- merge (include "corridors.labels" . | fromYaml) $.Values.podLabels | toYaml | nindent 2 }}
{{- with $.Values.podAnnotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{/* (list $ values): what every pod has, and where this one may run. */}}
{{- define "corridors.pod" -}}
{{- $ := first . -}}
{{- /* A Service called corridors would otherwise set CORRIDORS_PORT. */ -}}
enableServiceLinks: false
securityContext:
  {{- toYaml $.Values.podSecurityContext | nindent 2 }}
{{- with $.Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- with pick (last .) "nodeSelector" "tolerations" "affinity" }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Workload identity mounts a token of its own, so the API server's is not needed. */}}
{{- define "corridors.identity" -}}
serviceAccountName: {{ include "corridors.serviceAccount" . }}
automountServiceAccountToken: false
{{- end }}

{{- define "corridors.container" -}}
image: {{ include "corridors.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  {{- toYaml .Values.securityContext | nindent 2 }}
{{- end }}

{{- define "corridors.extraEnv" -}}
{{- with .Values.extraEnv }}{{ toYaml . }}{{ end }}
{{- end }}

{{- define "corridors.storeEnv" -}}
{{- $store := .Values.store -}}
{{- if not $store.url }}
{{- $store = dict "region" "us-east-1"
  "endpoint" (printf "http://%s:8333" (include "corridors.host" (list . "seaweedfs")))
  "existingSecret" (printf "%s-seaweedfs" (include "corridors.name" .)) }}
{{- end -}}
- name: AWS_DEFAULT_REGION
  value: {{ quote $store.region }}
{{- /* For S3 alone, or workload identity's token would go there too, in place of to STS. */}}
{{- with $store.endpoint }}
- name: AWS_ENDPOINT_URL_S3
  value: {{ quote . }}
{{- end }}
{{- with $store.existingSecret }}
{{- range list "AWS_ACCESS_KEY_ID" "AWS_SECRET_ACCESS_KEY" }}
- name: {{ . }}
  valueFrom:
    secretKeyRef: {name: {{ quote $store.existingSecret }}, key: {{ . }}}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes root, tls (keys of that Secret), and perhaps tokenSecret, projects and webhook. */}}
{{- define "corridors.credentials" -}}
{{- $ := .root -}}
name: credentials
projected:
  sources:
    - secret:
        name: {{ .tokenSecret | default (include "corridors.tokenSecret" $) }}
        items:
          - {key: tokens, path: tokens}
    {{- if and .projects $.Values.auth.projectsSecret }}
    - secret:
        name: {{ $.Values.auth.projectsSecret }}
        items:
          - {key: projects.toml, path: projects.toml}
    {{- end }}
    {{- if and .webhook ($.Values.webhook).url }}
    - secret:
        name: {{ $.Values.webhook.existingSecret }}
        items:
          - {key: key, path: webhook-key}
    {{- end }}
    {{- if $.Values.tls.enabled }}
    - secret:
        name: {{ include "corridors.tlsSecret" $ }}
        items:
          {{- range .tls }}
          - {key: {{ . }}, path: {{ . }}}
          {{- end }}
    {{- end }}
{{- end }}

{{/* A pod that runs one command against the services. Takes root, name, command and study. */}}
{{- define "corridors.clientPod" -}}
{{- $ := .root -}}
{{ include "corridors.pod" (list $ $.Values.jobs) }}
{{ include "corridors.identity" $ }}
restartPolicy: Never
containers:
  - name: {{ .name }}
    {{- include "corridors.container" $ | nindent 4 }}
    command:
      {{- toYaml .command | nindent 6 }}
    env:
      - name: CORRIDORS_TOKEN_FILE
        value: /etc/corridors/tokens
      {{- if $.Values.tls.enabled }}
      - name: CORRIDORS_TLS_CA
        value: /etc/corridors/ca.crt
      {{- end }}
      {{- if .study }}
      {{- /* Every pod of one Job rejoins the same run, and cancels it only at the deadline. */}}
      - name: CORRIDORS_REQUEST_ID
        valueFrom:
          fieldRef: {fieldPath: "metadata.labels['batch.kubernetes.io/controller-uid']"}
      - name: CORRIDORS_DEADLINE_SECONDS
        value: {{ mul (.deadlineHours | default 20) 3600 | quote }}
      {{- end }}
      {{- include "corridors.extraEnv" $ | nindent 6 }}
    resources:
      {{- toYaml $.Values.jobs.resources | nindent 6 }}
    volumeMounts:
      - {name: scratch, mountPath: /tmp}
      - {name: credentials, mountPath: /etc/corridors, readOnly: true}
      {{- if .study }}
      - {name: study, mountPath: /study, readOnly: true}
      {{- end }}
volumes:
  - {name: scratch, emptyDir: {}}
  - {{- include "corridors.credentials" (dict "root" $ "tls" (list "ca.crt") "tokenSecret" .tokenSecret "projects" (eq .name "prune")) | nindent 4 }}
  {{- with .study }}
  - name: study
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{/* Takes what clientPod does, and schedule, timeZone, suspend and deadlineHours. */}}
{{- define "corridors.cronJob" -}}
schedule: {{ .schedule | default "0 2 * * *" | quote }}
timeZone: {{ .timeZone | default "Etc/UTC" | quote }}
suspend: {{ .suspend | default false }}
concurrencyPolicy: Forbid
startingDeadlineSeconds: 14400
failedJobsHistoryLimit: 3
jobTemplate:
  spec:
    {{- /* With time for the pod to start, and then to cancel its run. */}}
    activeDeadlineSeconds: {{ mul (.deadlineHours | default 20) 3600 | add 1800 }}
    backoffLimit: 3
    podFailurePolicy:
      rules:
        {{- /* Bad input would be just as bad at the next try. */}}
        - action: FailJob
          onExitCodes: {operator: In, values: [2]}
        - action: Ignore
          onPodConditions: [{type: DisruptionTarget, status: "True"}]
    template:
      metadata:
        {{- include "corridors.podMetadata" (list .root .name) | nindent 8 }}
      spec:
        {{- include "corridors.clientPod" . | nindent 8 }}
{{- end }}
