# Needs the KubeRay operator (1.4 or later), the Prometheus operator, and a gateway of the Gateway
# API (1.4 or later). Copy this file, and replace all that says "example".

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
  maxHours: 20

ray:
  mode: kuberay
  head:
    resources:
      requests: {cpu: 1, memory: 4Gi}
      limits: {memory: 4Gi}
  workers:
    cpus: 8
    memoryGiB: 24
    scratchGiB: 10 # raise it with the nodes' disks, which often have only 20 GiB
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
        matchLabels: {kubernetes.io/metadata.name: example-gateway}
  monitoring:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: example-monitoring}

gateway:
  enabled: true
  host: corridors.example.org
  parentRefs:
    - {name: example, namespace: example-gateway, sectionName: https}

monitoring:
  serviceMonitor: true
  alerts: true
