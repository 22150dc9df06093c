# Written by `gaussmesh graph`. Start it with `docker compose up -d`.
# MESH_IMAGE names the image, and MESH_TOKEN allows HTTP writes.
# `docker compose port SERVICE 8080` says where a node serves HTTP.

x-node: &node
  image: ${MESH_IMAGE:-gaussmesh}
  # The owner of the folders, who alone can read the key.
  user: "{user}"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  ports: ["127.0.0.1::8080"]
  environment:
    GAUSSMESH_TOKEN: ${MESH_TOKEN:-}

services:
