# Needs the KubeRay operator (1.4 or later), the Prometheus operator and an ingress controller
# that speaks gRPC. Copy this file, and replace all that says "example".

image:
  repository: registry.example.org/corridors

solver:
  replicas: 2
  autoscaling: {enabled: true}
graphBuilder:
  replicas: 2
results:
  replicas: 2
  autoscaling: {enabled: true}

runs:
  cpus: 4
  memoryGiB: 8

ray:
  mode: kuberay
  head:
    resources:
      requests: {cpu: 1, memory: 4Gi}
      limits: {memory: 4Gi}
  workers:
    cpus: 8
    memoryGiB: 24
    scratchGiB: 40
    replicas: 0
    maxReplicas: 8

store:
  url: s3://example-corridors/store
  region: eu-west-1
  allow: [s3://example-corridors/maps]

serviceAccount:
  annotations:
    eks.amazonaws.com/role-arn: arn:aws:iam::000000000000:role/example-corridors

studies:
  example:
    args: ["--gap", "0.01"]
    files:
      study.toml: |
        [maps]
        pattern = "s3://example-corridors/maps/{species}_{scenario}_{period}.tif"
        threshold = 0.5

        [species]
        dispersal = "square 1"

        [goal]
        chains = 35

prune:
  enabled: true

networkPolicy:
  clients:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: example-ingress}
  monitoring:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: example-monitoring}

ingress:
  enabled: true
  className: nginx
  host: corridors.example.org
  tlsSecret: example-corridors-tls
  annotations:
    nginx.ingress.kubernetes.io/backend-protocol: GRPCS
    nginx.ingress.kubernetes.io/proxy-body-size: "0"
    nginx.ingress.kubernetes.io/proxy-read-timeout: "3600"

monitoring:
  serviceMonitor: true
  alerts: true
