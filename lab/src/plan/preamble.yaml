# Written by `gaussmesh plan`. Start it with `docker compose up -d`.
# MESH_IMAGE names the image, MESH_PORT the dashboard's port, and MESH_TOKEN allows HTTP writes.

x-confined: &confined
  image: ${MESH_IMAGE:-gaussmesh}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-coordinator: &coordinator
  <<: *confined
  restart: unless-stopped
  ports: ["127.0.0.1:${MESH_PORT-7301}:8080"]
  depends_on:
    key: { condition: service_completed_successfully }

x-node: &node
  <<: *confined
  restart: unless-stopped
  ports: ["127.0.0.1::8080"]
  depends_on: [coordinator]
  environment:
    GAUSSMESH_COORDINATOR: coordinator:7300
    GAUSSMESH_TOKEN: ${MESH_TOKEN:-}

services:
  key:
    <<: *confined
    command: [keygen, --if-missing, /secrets/cluster.key]
    volumes: ["secrets:/secrets"]
    network_mode: none
    healthcheck: { disable: true }
