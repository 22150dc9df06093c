//! Sets up quinn for many small, long-lived connections.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use quinn::{
    AckFrequencyConfig, Endpoint, EndpointConfig, MtuDiscoveryConfig, Runtime, TokioRuntime,
    TransportConfig,
};
use quinn_proto::HashedConnectionIdGenerator;
use ring::hmac;
use socket2::{Domain, Socket, Type};

use super::{Options, tls};
use crate::codec::MAX_FRAME_BYTES;

/// The largest packet that is probed for. Offload sends ten at once, which must fit in 64 KiB.
const BULK_PACKET_BYTES: u16 = 6400;

/// An endpoint that offers these ALPN `protocols`, the preferred one first.
pub(super) fn bind(options: &Options<'_>, protocols: &[&[u8]]) -> io::Result<Endpoint> {
    let (mut client, mut server) =
        tls::configure(options.key, protocols).map_err(io::Error::other)?;
    let transport = Arc::new(transport(options.is_bulk));
    client.transport_config(Arc::clone(&transport));
    server.transport_config(transport).max_incoming(1024).incoming_buffer_size_total(1 << 20);

    let mut socket = TokioRuntime.wrap_udp_socket(udp_socket(options.listen)?)?;
    if let Some(impairment) = &options.impairment {
        socket = impairment.wrap(socket);
    }
    let runtime = Arc::new(TokioRuntime);
    let mut endpoint =
        Endpoint::new_with_abstract_socket(identity(options), Some(server), socket, runtime)?;
    endpoint.set_default_client_config(client);
    Ok(endpoint)
}

fn udp_socket(address: SocketAddr) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    // Both are wishes: some systems have no dual stack, and all cap the buffer.
    if address.is_ipv6() {
        let _ = socket.set_only_v6(false);
    }
    let _ = socket.set_recv_buffer_size(1 << 20);
    socket.bind(&address.into())?;
    Ok(socket.into())
}

/// A daemon that keeps both keys across a restart resets its predecessor's connections at the
/// first packet, so its peers need not wait for a timeout. The keys differ between daemons, or one
/// could be made to reset another's connections (RFC 9000, section 21.11).
fn identity(options: &Options<'_>) -> EndpointConfig {
    let derive = |purpose: &str| options.key.derive(&format!("{purpose} of {}", options.label));
    let id_key = derive("connection ids");
    let id_key = u64::from_le_bytes(std::array::from_fn(|at| id_key[at]));
    let mut config =
        EndpointConfig::new(Arc::new(hmac::Key::new(hmac::HMAC_SHA256, &derive("resets"))));
    config.cid_generator(move || Box::new(HashedConnectionIdGenerator::from_key(id_key)));
    if options.is_bulk {
        config.max_udp_payload_size(BULK_PACKET_BYTES).expect("QUIC allows that size");
    }
    config
}

fn transport(is_bulk: bool) -> TransportConfig {
    // Updates have acknowledgements of their own, so QUIC's can mostly ride along with them.
    let mut acks = AckFrequencyConfig::default();
    acks.ack_eliciting_threshold(8u8.into());
    let mut discovery = MtuDiscoveryConfig::default();
    discovery.upper_bound(BULK_PACKET_BYTES);
    let window = 2 * MAX_FRAME_BYTES as u32;
    let mut config = TransportConfig::default();
    config
        .max_idle_timeout(None)
        .initial_rtt(Duration::from_millis(50))
        .ack_frequency_config(Some(acks))
        .max_concurrent_bidi_streams(1u8.into())
        .max_concurrent_uni_streams(0u8.into())
        .stream_receive_window(window.into())
        .receive_window(window.into())
        .send_window(window.into())
        // Only the newest update matters. A short queue drops the old ones.
        .datagram_send_buffer_size(1024)
        .datagram_receive_buffer_size(Some(16 * 1024))
        // Small packets would gain nothing from either, and offload fails on some drivers.
        .mtu_discovery_config(is_bulk.then_some(discovery))
        .enable_segmentation_offload(is_bulk);
    config
}
