//! Mutual authentication from the cluster key alone.
//!
//! Every member derives the same Ed25519 key pair, presents it as a raw public key (RFC 7250) and
//! accepts no other. There is no certificate to expire, so the wall clock is never consulted.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{AlwaysResolvesClientRawPublicKeys, Resumption};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{AlwaysResolvesServerRawPublicKeys, NoServerSessionStorage};
use rustls::sign::CertifiedKey;
use rustls::time_provider::TimeProvider;
use rustls::{
    AlertDescription, CertificateError, DigitallySignedStruct, DistinguishedName, SignatureScheme,
};

use crate::ClusterKey;

/// What rustls sends when [`Membership`] turns a key down.
pub(super) const WRONG_KEY_ALERT: AlertDescription = AlertDescription::AccessDenied;

/// What it sends when the ends offer no protocol in common.
pub(super) const NO_COMMON_PROTOCOL_ALERT: AlertDescription =
    AlertDescription::NoApplicationProtocol;

/// PKCS #8 around a 32-byte Ed25519 seed, up to the seed (RFC 8410, section 7).
const PKCS8_PREFIX: [u8; 16] = [
    0x30, 0x2e, 0x02, 0x01, 0x00, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x04, 0x22, 0x04, 0x20,
];

pub(super) fn configure(
    key: &ClusterKey,
    protocols: &[&[u8]],
) -> Result<(quinn::ClientConfig, quinn::ServerConfig), Box<dyn Error + Send + Sync>> {
    #[allow(
        deprecated,
        reason = "it lacks post-quantum key exchange, but builds for small boards without CMake"
    )]
    let provider = rustls::crypto::ring::default_provider();
    let kx_groups = vec![rustls::crypto::ring::kx_group::X25519];
    let provider = Arc::new(rustls::crypto::CryptoProvider { kx_groups, ..provider });
    let private =
        PrivatePkcs8KeyDer::from([&PKCS8_PREFIX[..], &key.derive("tls identity")].concat());
    let signer = rustls::crypto::ring::sign::any_eddsa_type(&private)?;
    let public =
        CertificateDer::from(signer.public_key().ok_or("the key has no public half")?.to_vec());
    let identity = Arc::new(CertifiedKey::new(vec![public.clone()], signer));
    let membership =
        Arc::new(Membership { public, algorithms: provider.signature_verification_algorithms });

    let mut client =
        rustls::ClientConfig::builder_with_details(Arc::clone(&provider), Arc::new(NoClock))
            .with_protocol_versions(&[&rustls::version::TLS13])?
            .dangerous()
            .with_custom_certificate_verifier(membership.clone())
            .with_client_cert_resolver(Arc::new(AlwaysResolvesClientRawPublicKeys::new(
                Arc::clone(&identity),
            )));
    client.alpn_protocols = protocols.iter().map(|name| name.to_vec()).collect();
    client.resumption = Resumption::disabled();
    client.enable_sni = false;

    let mut server = rustls::ServerConfig::builder_with_details(provider, Arc::new(NoClock))
        .with_protocol_versions(&[&rustls::version::TLS13])?
        .with_client_cert_verifier(membership)
        .with_cert_resolver(Arc::new(AlwaysResolvesServerRawPublicKeys::new(identity)));
    server.alpn_protocols = client.alpn_protocols.clone();
    server.session_storage = Arc::new(NoServerSessionStorage {});
    server.send_tls13_tickets = 0;

    Ok((
        quinn::ClientConfig::new(Arc::new(QuicClientConfig::try_from(client)?)),
        quinn::ServerConfig::with_crypto(Arc::new(QuicServerConfig::try_from(server)?)),
    ))
}

#[derive(Debug)]
struct NoClock;

impl TimeProvider for NoClock {
    fn current_time(&self) -> Option<UnixTime> {
        Some(UnixTime::since_unix_epoch(Duration::ZERO))
    }
}

/// Accepts the cluster's public key, and a handshake signed with it.
#[derive(Debug)]
struct Membership {
    public: CertificateDer<'static>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Membership {
    fn admit(&self, presented: &CertificateDer<'_>) -> Result<(), rustls::Error> {
        let refusal = CertificateError::ApplicationVerificationFailure;
        if *presented == self.public { Ok(()) } else { Err(refusal.into()) }
    }
}

/// The part that rustls's two verifier traits have in common.
macro_rules! verify_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer<'_>,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            Err(rustls::PeerIncompatible::Tls13RequiredForQuic.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            _: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            let public = self.public.as_ref().into();
            verify_tls13_signature_with_raw_key(message, &public, signature, &self.algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ED25519]
        }

        fn requires_raw_public_keys(&self) -> bool {
            true
        }
    };
}

impl ServerCertVerifier for Membership {
    fn verify_server_cert(
        &self,
        presented: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        self.admit(presented).map(|()| ServerCertVerified::assertion())
    }

    verify_signatures!();
}

impl ClientCertVerifier for Membership {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        presented: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        self.admit(presented).map(|()| ClientCertVerified::assertion())
    }

    verify_signatures!();
}
