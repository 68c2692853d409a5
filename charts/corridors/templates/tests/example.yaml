{{- $script := list
  "corridors example /tmp/example"
  (printf "corridors solve /tmp/example/study.toml --out /tmp/result --gap 0.05 --time-limit 120 --server %s:50051" (include "corridors.host" (list . "solver")))
  "corridors verify /tmp/example/study.toml /tmp/result/plan.tif" }}
{{- $metadata := include "corridors.metadata" (list . "test") | fromYaml }}
{{- $hook := dict "annotations" (dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation") }}
apiVersion: v1
kind: Pod
metadata:
  {{- merge $metadata $hook (include "corridors.podMetadata" (list . "test") | fromYaml) | toYaml | nindent 2 }}
spec:
  {{- include "corridors.clientPod" (dict "root" . "name" "test" "command" (list "sh" "-exc" (join "\n" $script))) | nindent 2 }}
