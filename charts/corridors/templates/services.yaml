apiVersion: v1
kind: Service
metadata:
  {{- include "corridors.metadata" (list . "api" (include "corridors.name" .)) | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "corridors.selector" (list . "solver") | nindent 4 }}
  ports:
    - name: grpc
      port: 50051
      targetPort: grpc
      appProtocol: {{ ternary "https" "kubernetes.io/h2c" .Values.tls.enabled }}
{{- range $service, $_ := include "corridors.services" . | fromYaml }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "corridors.metadata" (list $ $service) | nindent 2 }}
spec:
  {{- /* gRPC keeps one connection open, so behind one address all calls would reach one replica. */}}
  clusterIP: None
  selector:
    {{- include "corridors.selector" (list $ $service) | nindent 4 }}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: metrics, port: 9090, targetPort: metrics}
{{- end }}
