{{- with .Values.gateway }}
{{- if .enabled }}
{{- $name := include "corridors.name" $ }}
apiVersion: gateway.networking.k8s.io/v1
kind: GRPCRoute
metadata:
  {{- include "corridors.metadata" (list $ "api" $name) | nindent 2 }}
spec:
  parentRefs:
    {{- toYaml .parentRefs | nindent 4 }}
  hostnames: [{{ quote .host }}]
  rules:
    - backendRefs:
        - {name: {{ $name }}, port: 50051}
{{- if $.Values.tls.enabled }}
---
apiVersion: gateway.networking.k8s.io/v1
kind: BackendTLSPolicy
metadata:
  {{- include "corridors.metadata" (list $ "api" $name) | nindent 2 }}
spec:
  targetRefs:
    - {group: "", kind: Service, name: {{ $name }}}
  validation:
    hostname: {{ include "corridors.host" (list $ "solver") }}
    caCertificateRefs:
      - {group: "", kind: ConfigMap, name: {{ .caConfigMap | default (printf "%s-authority" $name) }}}
{{- end }}
{{- end }}
{{- end }}
