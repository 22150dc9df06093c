//! TLS towards a broker. It is built at the start, so that a bad file is found then.

use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;

use rumqttc::TlsConfiguration;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, RootCertStore};

/// A PEM file that has been read.
pub struct Pem {
    /// Where it is, for errors.
    pub path: PathBuf,
    /// What it holds.
    pub text: String,
}

impl Pem {
    fn fault(&self, cause: impl Display) -> String {
        format!("{}: {cause}", self.path.display())
    }

    fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, String> {
        let found: Result<Vec<_>, _> =
            CertificateDer::pem_slice_iter(self.text.as_bytes()).collect();
        found.ok().filter(|found| !found.is_empty()).ok_or_else(|| {
            self.fault("it holds no certificate; give a PEM file with BEGIN CERTIFICATE")
        })
    }
}

/// The files for `mqtts://`.
pub struct TlsFiles {
    /// The authorities to trust, instead of the system's.
    pub ca: Option<Pem>,
    /// This node's certificate chain, and its private key.
    pub identity: Option<(Pem, Pem)>,
}

impl TlsFiles {
    pub(super) fn configuration(&self) -> Result<TlsConfiguration, String> {
        let mut config = self.ca.as_ref().map_or_else(trusting_the_system, trusting)?;
        if let Some((chain, key)) = &self.identity {
            let secret = PrivateKeyDer::from_pem_slice(key.text.as_bytes()).map_err(|_| {
                key.fault("it holds no private key; give a PEM file with no passphrase")
            })?;
            let pair =
                CertifiedKey::from_der(chain.certificates()?, secret, config.crypto_provider());
            let pair = pair.map_err(|cause| {
                chain.fault(format_args!(
                    "it must be an X.509 v3 certificate for the key in {} ({cause})",
                    key.path.display()
                ))
            })?;
            config.client_auth_cert_resolver = Arc::new(SingleCertAndKey::from(pair));
        }
        Ok(TlsConfiguration::Rustls(Arc::new(config)))
    }
}

fn trusting(ca: &Pem) -> Result<ClientConfig, String> {
    let mut roots = RootCertStore::empty();
    for certificate in ca.certificates()? {
        roots.add(certificate).map_err(|cause| ca.fault(cause))?;
    }
    #[allow(deprecated, reason = "ring is the provider that QUIC uses too")]
    let provider = rustls::crypto::ring::default_provider();
    let builder = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .expect("ring supports the default versions");
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

fn trusting_the_system() -> Result<ClientConfig, String> {
    match TlsConfiguration::try_default_rustls() {
        Ok(TlsConfiguration::Rustls(config)) => Ok(Arc::unwrap_or_clone(config)),
        _ => Err("the system's certificates cannot be read; pass --mqtt-ca FILE".into()),
    }
}
