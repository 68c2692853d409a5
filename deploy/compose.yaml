# The three services, Ray and SeaweedFS on one machine, at 127.0.0.1:50051:
#   export CORRIDORS_TOKEN=$(openssl rand -hex 24) CORRIDORS_SECRET=$(openssl rand -hex 24)
#   docker compose -f deploy/compose.yaml up --build --wait
# Clients send the first. The second is for Ray and the store, and stays inside.
name: corridors

x-confined: &confined
  user: "10001:10001"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]
  init: true
  restart: unless-stopped
  stop_grace_period: 60s

x-environment: &environment
  AWS_ENDPOINT_URL_S3: http://seaweedfs:8333
  AWS_DEFAULT_REGION: us-east-1
  AWS_ACCESS_KEY_ID: corridors
  AWS_SECRET_ACCESS_KEY: ${CORRIDORS_SECRET:?see the top of compose.yaml}
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${CORRIDORS_SECRET:?see the top of compose.yaml}

x-ray: &ray
  <<: *confined
  image: corridors:local
  pull_policy: never
  shm_size: 1gb
  environment: *environment

x-service: &service
  <<: *ray
  environment:
    <<: *environment
    CORRIDORS_TOKEN: ${CORRIDORS_TOKEN:?see the top of compose.yaml}
    CORRIDORS_HOST: 0.0.0.0
    CORRIDORS_STORE: s3://corridors/store
    CORRIDORS_CREATE_BUCKET: "true"
    CORRIDORS_ALLOW_S3: s3://corridors/maps
  depends_on: [seaweedfs, ray-head]
  healthcheck:
    test: [CMD, sh, -c, "corridors runs list --limit=1 --server=$$HOSTNAME:50051"]
    interval: 30s
    start_period: 120s

services:
  solver:
    <<: *service
    command: >-
      corridors serve --service=solver --ray-address=ray-head:6379
      --graph-builder=graph-builder:50051 --results=results:50051 --run-cpus=2
    ports: ["127.0.0.1:50051:50051"]

  graph-builder:
    <<: *service
    command: corridors serve --service=graph-builder --ray-address=ray-head:6379

  results:
    <<: *service
    command: corridors serve --service=results

  ray-head:
    <<: *ray
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: >-
      ray start --block --head --num-cpus=0 --memory=0 --object-store-memory=83886080
      --include-dashboard=false

  ray-worker: # --scale ray-worker=N gives more
    <<: *ray
    command: ray start --block --address=ray-head:6379 --num-cpus=2 --object-store-memory=402653184
    depends_on: [ray-head]

  seaweedfs:
    <<: *confined
    image: chrislusf/seaweedfs:4.48
    entrypoint: [weed]
    command: >-
      -logtostderr server -dir=/data -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false
      -master.volumeSizeLimitMB=256 -volume.max=4000 -volume.preStopSeconds=0
      -s3 -s3.ip.bind=0.0.0.0 -s3.port=8333 -s3.port.iceberg=0 -s3.port.lance=0
    environment:
      AWS_ACCESS_KEY_ID: corridors
      AWS_SECRET_ACCESS_KEY: ${CORRIDORS_SECRET:?see the top of compose.yaml}
    volumes: ["store:/data"]
    depends_on:
      store-owner: {condition: service_completed_successfully}

  store-owner: # a new volume is not our user's
    image: chrislusf/seaweedfs:4.48
    entrypoint: [chown, "10001:10001", /data]
    user: root
    network_mode: none
    volumes: ["store:/data"]

volumes:
  store:
