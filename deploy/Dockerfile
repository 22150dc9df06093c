# The context is the repository's root. Two targets give the same image:
#   prebuilt  takes the static binary that deploy/build-image has made
#   source    compiles it in a container, and needs no Rust on the host (the default)
# The classic builder runs every stage above its target, so `prebuilt` must stay above `compile`.

FROM scratch AS base
COPY LICENSE-APACHE LICENSE-MIT /licenses/
# A new volume takes the owner of the directory that it is mounted on.
COPY --chown=65532:65532 deploy/volume /secrets
COPY --chown=65532:65532 deploy/volume /state
USER 65532:65532
# Both daemons serve HTTP on one port, so that one health check fits both.
ENV GAUSSMESH_KEY=/secrets/cluster.key GAUSSMESH_HTTP=0.0.0.0:8080
EXPOSE 7300/udp 7400/udp 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["/gaussmesh", "health", "8080"]
ENTRYPOINT ["/gaussmesh"]
CMD ["--help"]

FROM base AS prebuilt
COPY deploy/gaussmesh /gaussmesh

FROM rust:1-bookworm AS compile
WORKDIR /src
COPY . .
RUN cargo rustc --locked --release --bin gaussmesh -- -C target-feature=+crt-static

FROM base AS source
COPY --from=compile /src/target/release/gaussmesh /gaussmesh
