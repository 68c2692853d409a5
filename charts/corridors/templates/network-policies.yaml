{{/* (list $ components) */}}
{{- define "corridors.pods" -}}
podSelector:
  matchLabels:
    {{- include "corridors.release" (first .) | nindent 4 }}
  matchExpressions:
    - {key: app.kubernetes.io/component, operator: In, values: {{ last . | toJson }}}
{{- end }}

{{- with .Values.networkPolicy }}
{{- if .enabled }}
{{- $services := include "corridors.services" $ | fromYaml | keys | sortAlpha }}
{{- /* These two services are Ray nodes too, and Ray's nodes call each other on any port. */}}
{{- $ray := list "solver" "graph-builder" "ray-head" "ray-worker" }}
{{- $policies := dict
  "ray" (dict "to" $ray "from" $ray "others" .externalRay)
  "api" (dict "to" (list "solver") "port" 50051 "from" (list "rerun" "prune" "test") "others" .clients)
  "results" (dict "to" (list "results") "port" 50051 "from" (list "solver") "others" list)
  "metrics" (dict "to" $services "port" 9090 "others" .monitoring) }}
{{- if not $.Values.store.url }}
{{- $_ := set $policies "seaweedfs" (dict "to" (list "seaweedfs") "port" 8333
  "from" (concat $services (list "ray-worker")) "others" (concat .externalRay .storeClients)) }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "corridors.metadata" (list $ "deny") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "corridors.release" $ | nindent 6 }}
  policyTypes: [Ingress]
{{- range $name, $policy := $policies }}
{{- $peers := $policy.others }}
{{- with $policy.from }}
{{- $peers = prepend $peers (include "corridors.pods" (list $ .) | fromYaml) }}
{{- end }}
{{- /* A rule with no peers would let everybody in. */}}
{{- if $peers }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "corridors.metadata" (list $ $name) | nindent 2 }}
spec:
  {{- include "corridors.pods" (list $ $policy.to) | nindent 2 }}
  policyTypes: [Ingress]
  ingress:
    - from:
        {{- toYaml $peers | nindent 8 }}
      {{- with $policy.port }}
      ports:
        - port: {{ . }}
      {{- end }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
