{{- with .Values.ingress }}
{{- if .enabled }}
{{- $name := include "corridors.name" $ }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  {{- include "corridors.metadata" (list $ "api" $name) | nindent 2 }}
  {{- with .annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  {{- with .className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  tls:
    - hosts: [{{ quote .host }}]
      secretName: {{ quote .tlsSecret }}
  rules:
    - host: {{ quote .host }}
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: {{ $name }}
                port: {name: grpc}
{{- end }}
{{- end }}
