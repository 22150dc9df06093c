# A coordinator, four sensors with readings, and replicas that interpolate between them.
# `./up` starts it with a token for writes; `docker compose up -d` starts it without one.

x-daemon: &daemon
  image: ${MESH_IMAGE:-gaussmesh}
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-node: &node
  <<: *daemon
  environment:
    GAUSSMESH_COORDINATOR: coordinator:7300
    GAUSSMESH_TOKEN: ${MESH_TOKEN:-}
  # The system picks the port; `docker compose port` tells it.
  ports: ["127.0.0.1::8080"]
  # Nodes then stop first, while the coordinator can hear their goodbyes.
  depends_on: [coordinator]

services:
  # Makes the key at the first start. It lasts until `docker compose down --volumes`.
  key:
    <<: *daemon
    build: { context: ../.., dockerfile: deploy/Dockerfile }
    command: keygen --if-missing /secrets/cluster.key
    restart: "no"
    healthcheck: { disable: true }
    network_mode: none
    volumes: ["secrets:/secrets"]

  coordinator:
    <<: *daemon
    command: coordinator --radius 5.5 --state-dir /state
    volumes: ["secrets:/secrets:ro", "coordinator:/state"]
    ports: ["127.0.0.1:${MESH_PORT-7301}:8080"]
    depends_on:
      key: { condition: service_completed_successfully }

  north-west:
    <<: *node
    command: node --id north-west --position 2.5,7.5 --reading 14 --state-dir /state
    volumes: ["secrets:/secrets:ro", "north-west:/state"]

  north-east:
    <<: *node
    command: node --id north-east --position 7.5,7.5 --reading 18 --state-dir /state
    volumes: ["secrets:/secrets:ro", "north-east:/state"]

  south-west:
    <<: *node
    command: node --id south-west --position 2.5,2.5 --reading 21 --state-dir /state
    volumes: ["secrets:/secrets:ro", "south-west:/state"]

  south-east:
    <<: *node
    command: node --id south-east --position 7.5,2.5 --reading 27 --state-dir /state
    volumes: ["secrets:/secrets:ro", "south-east:/state"]

  # A replica is named after its container, and stands where that name puts it: always within reach
  # of a sensor. It keeps no state, as a volume would outlive the name that the state belongs to.
  node:
    <<: *node
    command: node --scatter 10
    volumes: ["secrets:/secrets:ro"]
    deploy: { replicas: 4 }

volumes:
  secrets:
  coordinator:
  north-west:
  north-east:
  south-west:
  south-east:
