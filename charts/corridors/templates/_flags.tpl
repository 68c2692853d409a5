{{/* (list $ service): the flags of `corridors serve`. A misspelt variable would pass unnoticed. */}}
{{- define "corridors.serveFlags" -}}
{{- $ := first . -}}
{{- $service := last . -}}
{{- with $.Values -}}
- --service={{ $service }}
- --host=0.0.0.0
- --port=50051
- --health-port=50052
- --metrics-port=9090
- --log-level={{ .logLevel }}
- --token-file=/etc/corridors/tokens
{{- if .auth.projectsSecret }}
- --projects-file=/etc/corridors/projects.toml
{{- end }}
{{- if .tls.enabled }}
- --tls-cert=/etc/corridors/tls.crt
- --tls-key=/etc/corridors/tls.key
- --tls-ca=/etc/corridors/ca.crt
{{- end }}
- {{ printf "--store=%s" (.store.url | default "s3://corridors/store") | quote }}
{{- if not .store.url }}
- --create-bucket
- --allow-s3=s3://corridors/maps
{{- end }}
{{- range .store.allow }}
- {{ printf "--allow-s3=%s" . | quote }}
{{- end }}
- --lease-seconds={{ int .runs.leaseSeconds }}
- --drain-seconds={{ int .runs.drainSeconds }}
- --max-queued-runs={{ int64 .limits.queuedRuns }}
- --max-upload-size={{ .limits.uploadSize }}
- --max-raster-cells={{ int64 .limits.rasterCells }}
{{- with .limits.maps }}
- --max-maps={{ int64 . }}
{{- end }}
- --max-graph-nodes={{ int64 .limits.graphNodes }}
- --max-graph-arcs={{ int64 .limits.graphArcs }}
{{- if ne $service "results" }}
- --ray-address={{ include "corridors.rayAddress" $ }}
- --ray-node-ip=$(POD_IP)
{{- with .runs.maxHours }}
- --max-run-seconds={{ mul . 3600 }}
{{- end }}
{{- end }}
{{- if eq $service "solver" }}
- --graph-builder={{ include "corridors.host" (list $ "graph-builder") }}:50051
- --results={{ include "corridors.host" (list $ "results") }}:50051
- --run-cpus={{ int .runs.cpus }}
- --run-memory={{ int .runs.memoryGiB }}GiB
- --express-seconds={{ dig "expressSeconds" 30 .runs | int }}
{{- with (.webhook).url }}
- {{ printf "--webhook-url=%s" . | quote }}
- --webhook-secret-file=/etc/corridors/webhook-key
{{- end }}
{{- if .runs.perReplica }}
- --max-runs={{ int .runs.perReplica }}
{{- else if ne .ray.mode "external" }}
{{- /* Counted from the most workers: only a run that waits for one makes the autoscaler add it. */}}
{{- $workers := ternary .ray.workers.maxReplicas .ray.workers.replicas (eq .ray.mode "kuberay") }}
- --max-runs={{ divf (mul $workers (include "corridors.runsPerWorker" $)) .solver.replicas | ceil | int }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
