# Everything that the operator can bring, and each branch that the chart's own values leave out.
fullnameOverride: land
image: {tag: "1.2", pullSecrets: [registry]}
auth: {existingSecret: our-tokens, projectsSecret: our-projects}
webhook: {url: "https://hooks.example.org/nights?team=1", existingSecret: our-hook}
prune: {enabled: true}
ingress: {enabled: true, className: traefik, host: land.example.org, tlsSecret: our-edge}
tls: {existingSecret: our-tls}
runs: {perReplica: 3, expressSeconds: 0}
service: {type: LoadBalancer, annotations: {example.org/internal: "true"}}
solver:
  nodeSelector: {pool: services}
  tolerations: [{key: services, operator: Exists}]
ray: {mode: external, address: "head.ray.svc:6379", existingSecret: our-ray}
store: {url: "s3://land/store", endpoint: "https://s3.example.org", existingSecret: our-keys}
serviceAccount: {create: false, name: ours}
studies:
  from-a-claim: {existingClaim: maps, path: cape/study.toml, timeZone: Africa/Johannesburg}
  "2050": {existingConfigMap: study, suspend: true, schedule: "@weekly", project: karoo, tokenSecret: karoo}
networkPolicy:
  clients: [{ipBlock: {cidr: 192.0.2.0/24}}]
  externalRay:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: ray}
podLabels: {team: planning}
podAnnotations: {example.org/note: "yes"}
extraEnv: [{name: TZ, value: UTC}]
