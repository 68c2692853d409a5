# These defaults need no operator and no outside storage. docs/operations.md explains the choices.

fullnameOverride: ""

# Built from deploy/Dockerfile, for the services and Ray alike. Never reuse a tag.
image:
  repository: corridors
  tag: "" # default: the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: [] # names of Secrets

logLevel: info

auth:
  # A Secret whose key `tokens` has one bearer token a line. Default: one is made, and kept.
  existingSecret: ""
  projectsSecret: "" # a Secret whose key `projects.toml` gives each project's tokens

# Told of each night that changed or failed.
webhook:
  url: ""
  existingSecret: "" # a Secret whose key `key` signs the calls

tls:
  enabled: true
  # A Secret with tls.crt, tls.key and ca.crt. Default: a private authority is made, and kept.
  existingSecret: ""
  extraNames: [] # further DNS names for the certificate that is made

runs:
  cpus: 2
  memoryGiB: 2 # reserved on a Ray worker; not a cap
  perReplica: 0 # runs at once for each solver replica; 0: as many as the workers can hold
  expressSeconds: 30 # how long a new run may go beside long ones; 0: never
  maxHours: 0 # any run is stopped after this long; 0: no cap
  leaseSeconds: 30 # how long a dead replica keeps its runs
  drainSeconds: 20 # how long calls may go on at shutdown

limits:
  queuedRuns: 1000 # in each project
  uploadSize: 2GiB
  rasterCells: 25000000
  maps: 1000000 # species x scenarios x periods
  graphNodes: 1000000000
  graphArcs: 500000000

# Each of the three also takes nodeSelector, tolerations and affinity.
solver:
  replicas: 1
  autoscaling: {enabled: false, maxReplicas: 4, cpuPercent: 70}
  resources:
    requests: {cpu: 250m, memory: 768Mi}
    limits: {memory: 1536Mi}
graphBuilder:
  replicas: 1
  autoscaling: {enabled: false, maxReplicas: 4, cpuPercent: 70}
  resources:
    requests: {cpu: 250m, memory: 768Mi}
    limits: {memory: 1536Mi}
results:
  replicas: 1
  autoscaling: {enabled: false, maxReplicas: 4, cpuPercent: 70}
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 768Mi}

# The one address that clients need. It leads to the solver, which forwards the rest.
service:
  type: ClusterIP
  annotations: {}

ray:
  # small: plain Deployments. kuberay: an autoscaling RayCluster. external: a cluster at `address`.
  mode: small
  address: "" # HOST:PORT of an external head
  # A Secret with Ray's `auth_token`. Default: one is made; for an external cluster, none is used.
  existingSecret: ""
  # Head and workers also take nodeSelector, tolerations and affinity.
  head:
    resources:
      requests: {cpu: 250m, memory: 1Gi}
      limits: {memory: 2Gi}
  workers:
    cpus: 2 # three quarters are requested, as no node can allocate all of its own
    memoryGiB: 4 # runs may reserve three quarters of it
    scratchGiB: 10 # disk for copies of maps, and results in the making
    replicas: 1 # kuberay: the fewest
    maxReplicas: 4 # kuberay only
    idleSeconds: 300 # kuberay only

store:
  # s3://bucket/prefix. Left empty, the chart runs a SeaweedFS of its own, for trials.
  url: ""
  endpoint: "" # an S3 server other than Amazon's
  region: us-east-1
  # A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Default: workload identity.
  existingSecret: ""
  # Prefixes that studies may read maps from. On SeaweedFS, s3://corridors/maps is always one.
  allow: []

# Also takes nodeSelector, tolerations and affinity.
seaweedfs:
  image: chrislusf/seaweedfs:4.48
  size: 20Gi
  storageClass: ""
  resources:
    requests: {cpu: 100m, memory: 512Mi}
    limits: {memory: 2Gi}

# For every pod that reaches the store. Workload identity is set up on this account.
serviceAccount:
  create: true
  name: ""
  annotations: {}

# A nightly rerun for each. The key names the CronJob and the history.
studies: {}
#  proteas:
#    files:                       # or existingConfigMap, or existingClaim
#      study.toml: |
#        [maps]
#        pattern = "s3://corridors/maps/{species}_{scenario}_{period}.tif"
#        ...
#    path: study.toml             # the study file among them
#    schedule: "0 2 * * *"
#    timeZone: Etc/UTC
#    args: ["--gap", "0.01"]      # for `corridors rerun`
#    deadlineHours: 20            # then the night is cancelled
#    missedAfterHours: 36         # without a good night, the alert fires
#    suspend: false
#    project: fynbos              # default: the default project
#    tokenSecret: fynbos-token    # a Secret whose key `tokens` has one of that project's

# Deletes old runs, and the data that nothing uses any more.
prune:
  enabled: false
  schedule: "0 12 * * 0"
  olderThanDays: 90

# The CronJobs' pods and the chart test's. Also takes nodeSelector, tolerations and affinity.
jobs:
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 1Gi}

# Each list holds NetworkPolicy peers. An empty one lets nobody in.
networkPolicy:
  enabled: true
  clients: # may call the API; the default is any pod in this namespace
    - podSelector: {}
  monitoring: [] # may read metrics
  externalRay: [] # the nodes of an external Ray cluster
  storeClients: [] # may reach SeaweedFS, to put maps there

# A GRPCRoute, for the Gateway API 1.4 or later. Name the gateway's pods in networkPolicy.clients.
gateway:
  enabled: false
  parentRefs: [] # a Gateway's HTTPS listener
  host: ""
  caConfigMap: "" # with tls.existingSecret: a ConfigMap whose key `ca.crt` has its authority

ingress:
  enabled: false
  className: ""
  host: ""
  tlsSecret: ""
  annotations: {}

# Both need the Prometheus operator.
monitoring:
  serviceMonitor: false
  alerts: false
  labels: {} # by which Prometheus finds the two

# For every pod.
podAnnotations: {}
podLabels: {}
extraEnv: []
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
