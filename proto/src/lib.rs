//! What gaussmesh daemons share: names, wire messages, keys, and the QUIC and HTTP servers.
