{{- if not .Values.store.url }}
{{- $name := printf "%s-seaweedfs" (include "corridors.name" .) }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "corridors.metadata" (list . "seaweedfs") | nindent 2 }}
spec:
  serviceName: {{ $name }}
  replicas: 1
  selector:
    matchLabels:
      {{- include "corridors.selector" (list . "seaweedfs") | nindent 6 }}
  template:
    metadata:
      {{- include "corridors.podMetadata" (list . "seaweedfs") | nindent 6 }}
    spec:
      {{- include "corridors.pod" (list . .Values.seaweedfs) | nindent 6 }}
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 60
      containers:
        - name: seaweedfs
          image: {{ quote .Values.seaweedfs.image }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          command: [weed, -logtostderr, server]
          args:
            - -dir=/data
            {{- /* The master, volume server and filer ask for no key, so they stay in the pod. */}}
            - -ip=127.0.0.1
            - -ip.bind=127.0.0.1
            - -master.telemetry=false
            - -master.volumeSizeLimitMB=256
            - -volume.max=4000
            - -volume.preStopSeconds=0
            - -s3
            - -s3.ip.bind=0.0.0.0
            - -s3.port=8333
            - -s3.port.iceberg=0
            - -s3.port.lance=0
            - -s3.config=/etc/corridors/s3.json
          ports:
            - {name: s3, containerPort: 8333}
          startupProbe:
            httpGet: {path: /healthz, port: s3}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /healthz, port: s3}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: s3}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            {{- toYaml .Values.seaweedfs.resources | nindent 12 }}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: scratch, mountPath: /tmp}
            - {name: credentials, mountPath: /etc/corridors, readOnly: true}
      volumes:
        - {name: scratch, emptyDir: {}}
        - name: credentials
          secret: {secretName: {{ $name }}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.seaweedfs.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ quote .Values.seaweedfs.size }}}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "corridors.metadata" (list . "seaweedfs") | nindent 2 }}
spec:
  selector:
    {{- include "corridors.selector" (list . "seaweedfs") | nindent 4 }}
  ports:
    - {name: s3, port: 8333, targetPort: s3}
{{- end }}
