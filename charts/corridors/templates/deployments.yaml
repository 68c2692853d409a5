{{- range $service, $key := include "corridors.services" . | fromYaml }}
{{- $values := get $.Values $key }}
{{- $ray := ne $service "results" }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "corridors.metadata" (list $ $service) | nindent 2 }}
spec:
  {{- if not $values.autoscaling.enabled }}
  replicas: {{ int $values.replicas }}
  {{- end }}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 100%}
  selector:
    matchLabels:
      {{- include "corridors.selector" (list $ $service) | nindent 6 }}
  template:
    metadata:
      {{- include "corridors.podMetadata" (list $ $service) | nindent 6 }}
    spec:
      {{- include "corridors.pod" (list $ $values) | nindent 6 }}
      {{- include "corridors.identity" $ | nindent 6 }}
      {{- /* The pause, the drain, and time to hand back the runs and to leave Ray. */}}
      terminationGracePeriodSeconds: {{ add 5 $.Values.runs.drainSeconds 35 }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "corridors.selector" (list $ $service) | nindent 14 }}
      containers:
        - name: {{ $service }}
          {{- include "corridors.container" $ | nindent 10 }}
          command: [corridors, serve]
          args:
            {{- include "corridors.serveFlags" (list $ $service) | nindent 12 }}
          env:
            {{- include "corridors.storeEnv" $ | nindent 12 }}
            {{- if $ray }}
            {{- include "corridors.rayEnv" $ | nindent 12 }}
            {{- end }}
            {{- include "corridors.extraEnv" $ | nindent 12 }}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: health, containerPort: 50052}
            - {name: metrics, containerPort: 9090}
          startupProbe:
            grpc: {port: 50052, service: liveness}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 90
          readinessProbe:
            grpc: {port: 50052}
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            grpc: {port: 50052, service: liveness}
            timeoutSeconds: 5
            failureThreshold: 6
          lifecycle:
            {{- /* Keep answering until the pod has left the Service's endpoints. */}}
            preStop:
              exec:
                command: [sleep, "5"]
          resources:
            {{- toYaml $values.resources | nindent 12 }}
          volumeMounts:
            - {name: scratch, mountPath: /tmp}
            - {name: credentials, mountPath: /etc/corridors, readOnly: true}
            {{- if $ray }}
            - {name: shared-memory, mountPath: /dev/shm}
            {{- end }}
      volumes:
        - {name: scratch, emptyDir: {}}
        - {{- include "corridors.credentials" (dict "root" $ "tls" (list "tls.crt" "tls.key" "ca.crt") "projects" true "webhook" (eq $service "solver")) | nindent 10 }}
        {{- if $ray }}
        - {name: shared-memory, emptyDir: {medium: Memory}}
        {{- end }}
{{- end }}
