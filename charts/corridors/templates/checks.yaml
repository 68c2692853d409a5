{{- /* What the schema cannot say, as it concerns two values at once. */}}
{{- with .Values }}

{{- if ne .ray.mode "external" }}
{{- if eq (include "corridors.runsPerWorker" $) "0" }}
{{- fail "no run would fit a Ray worker: ray.workers needs at least runs.cpus, and 4/3 of runs.memoryGiB" }}
{{- end }}
{{- end }}
{{- if and (eq .ray.mode "small") (not .ray.workers.replicas) }}
{{- fail "ray.workers.replicas is 0, and only ray.mode=kuberay adds workers" }}
{{- end }}
{{- if and (eq .ray.mode "kuberay") (gt (int .ray.workers.replicas) (int .ray.workers.maxReplicas)) }}
{{- fail "ray.workers.replicas is above ray.workers.maxReplicas" }}
{{- end }}
{{- if ne (eq .ray.mode "external") (not (empty .ray.address)) }}
{{- fail "ray.address and ray.mode=external go together: set both or neither" }}
{{- end }}
{{- if and (eq .ray.mode "external") .networkPolicy.enabled (not .networkPolicy.externalRay) }}
{{- fail "the external Ray cluster could not call back: name its nodes in networkPolicy.externalRay" }}
{{- end }}

{{- if and (not .store.url) (or .store.endpoint .store.existingSecret) }}
{{- fail "store.endpoint and store.existingSecret need store.url; without it the bundled SeaweedFS is used" }}
{{- end }}
{{- $store := printf "%s/" (.store.url | default "s3://corridors/store" | trimSuffix "/") }}
{{- range .store.allow }}
{{- if hasPrefix (printf "%s/" (trimSuffix "/" .)) $store }}
{{- fail (printf "store.allow: %s would let studies read the store; keep maps under another prefix" .) }}
{{- end }}
{{- end }}

{{- range $key := include "corridors.services" $ | fromYaml | values }}
{{- $service := get $.Values $key }}
{{- if and $service.autoscaling.enabled (gt (int $service.replicas) (int $service.autoscaling.maxReplicas)) }}
{{- fail (printf "%s.replicas is above %s.autoscaling.maxReplicas" $key $key) }}
{{- end }}
{{- end }}

{{- if and (ne .service.type "ClusterIP") (not .tls.enabled) }}
{{- fail "tokens would leave the cluster unencrypted: set tls.enabled, or service.type=ClusterIP" }}
{{- end }}
{{- if and .ingress.enabled (not (and .ingress.host .ingress.tlsSecret)) }}
{{- fail "an ingress needs ingress.host and ingress.tlsSecret" }}
{{- end }}
{{- if (.gateway).enabled }}
{{- if not (and .gateway.host .gateway.parentRefs) }}
{{- fail "a gateway needs gateway.host and gateway.parentRefs" }}
{{- end }}
{{- if and .tls.enabled .tls.existingSecret (not .gateway.caConfigMap) }}
{{- fail "the gateway could not check your certificate: put its authority in gateway.caConfigMap" }}
{{- end }}
{{- end }}
{{- $exposed := or .ingress.enabled (.gateway).enabled (ne .service.type "ClusterIP") }}
{{- $unnamed := has (toJson .networkPolicy.clients) (list "[]" `[{"podSelector":{}}]`) }}
{{- if and $exposed .networkPolicy.enabled $unnamed }}
{{- fail "calls from outside would be blocked: name the gateway's or ingress's pods, or the callers' addresses, in networkPolicy.clients" }}
{{- end }}
{{- if ne (empty (.webhook).url) (empty (.webhook).existingSecret) }}
{{- fail "webhook.url and webhook.existingSecret go together: set both or neither" }}
{{- end }}
{{- range $name, $study := .studies }}
{{- if and $study.project (not $.Values.auth.projectsSecret) }}
{{- fail (printf "studies.%s.project needs auth.projectsSecret" $name) }}
{{- end }}
{{- end }}
{{- if and .monitoring.alerts (not .monitoring.serviceMonitor) }}
{{- fail "monitoring.alerts needs monitoring.serviceMonitor, whose labels the rules use" }}
{{- end }}
{{- if and .monitoring.serviceMonitor .networkPolicy.enabled (not .networkPolicy.monitoring) }}
{{- fail "Prometheus could not reach the metrics: name it in networkPolicy.monitoring" }}
{{- end }}

{{- end }}
