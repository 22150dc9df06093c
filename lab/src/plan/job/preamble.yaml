# Written by gaussmesh. MESH_IMAGE names the image.
#   docker compose up -d
#   docker compose run --rm -T collect

x-confined: &confined
  image: ${MESH_IMAGE:-gaussmesh}
  # The owner of the folders, who alone can read the key.
  user: "{user}"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
