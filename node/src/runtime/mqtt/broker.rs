//! Where a broker is, and how to log in to it.

use std::fmt;
use std::str::FromStr;

use gaussmesh_proto::Address;
use rumqttc::{MqttOptions, TlsConfiguration, Transport};

use super::TlsFiles;

/// MQTT gives a text's length in two bytes.
const MAX_TEXT_BYTES: usize = 65_000;

/// A broker's password. It is never shown.
#[derive(Clone)]
pub struct Password(String);

impl FromStr for Password {
    type Err = String;

    /// Spaces count, but the line end that an editor adds does not.
    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim_end_matches(['\r', '\n']);
        if text.is_empty() || text.len() > MAX_TEXT_BYTES || text.contains('\n') {
            return Err(format!("a password is one line of 1 to {MAX_TEXT_BYTES} bytes"));
        }
        Ok(Self(text.to_owned()))
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(..)")
    }
}

/// An MQTT broker.
#[derive(Clone, Debug)]
pub struct Broker {
    address: Address,
    tls: Option<TlsConfiguration>,
    login: Option<(String, Option<Password>)>,
    pub(super) client_id: Option<String>,
}

impl Broker {
    /// `url` is `mqtt://HOST[:PORT]` or `mqtts://HOST[:PORT]`. `client_id` starts the ids of the
    /// node's connections.
    pub fn new(
        url: &str,
        login: Option<(String, Option<Password>)>,
        client_id: Option<String>,
        files: &TlsFiles,
    ) -> Result<Self, String> {
        let (is_secure, address) = parse_url(url).map_err(|cause| format!("--mqtt: {cause}"))?;
        if !is_secure && (files.ca.is_some() || files.identity.is_some()) {
            return Err("certificates are for TLS, and --mqtt does not start with mqtts://".into());
        }
        let user = login.as_ref().map(|(user, _)| user);
        for (flag, text) in [("--mqtt-user", user), ("--mqtt-client-id", client_id.as_ref())] {
            if text.is_some_and(|text| {
                text.is_empty() || text.len() > MAX_TEXT_BYTES || text.contains(char::is_control)
            }) {
                return Err(format!("{flag} is one line of 1 to {MAX_TEXT_BYTES} bytes"));
            }
        }
        let tls = is_secure.then(|| files.configuration()).transpose()?;
        Ok(Self { address, tls, login, client_id })
    }

    pub(super) fn address(&self) -> String {
        self.address.as_str().to_owned()
    }

    pub(super) fn options(&self, client_id: String) -> MqttOptions {
        let parts = self.address.as_str().rsplit_once(':');
        let (host, port) = parts
            .and_then(|(host, port)| Some((host.trim_matches(['[', ']']), port.parse().ok()?)))
            .expect("an address ends in a port");
        let mut options = MqttOptions::new(client_id, rumqttc::Broker::tcp(host, port));
        if let Some(tls) = &self.tls {
            options.set_transport(Transport::tls_with_config(tls.clone()));
        }
        match self.login.clone() {
            Some((user, Some(Password(password)))) => options.set_credentials(user, password),
            Some((user, None)) => options.set_username(user),
            None => &mut options,
        };
        options
    }
}

/// Whether it asks for TLS, and the address. No error repeats the URL, which may hold a password.
fn parse_url(url: &str) -> Result<(bool, Address), &'static str> {
    const FORM: &str = "write it as mqtt://HOST[:PORT], or as mqtts://HOST[:PORT] for TLS";
    if url.contains('@') {
        return Err("it takes no login; pass --mqtt-user and --mqtt-password-file");
    }
    let (scheme, rest) = url.trim().split_once("://").ok_or(FORM)?;
    let (is_secure, port) = match scheme.to_ascii_lowercase().as_str() {
        "mqtt" => (false, 1883),
        "mqtts" => (true, 8883),
        _ => return Err(FORM),
    };
    let rest = rest.trim_end_matches('/');
    let address = rest.parse().or_else(|_| format!("{rest}:{port}").parse());
    Ok((is_secure, address.map_err(|_| FORM)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_gives_the_transport_and_a_default_port() {
        for (url, is_secure, address) in [
            ("mqtt://hub", false, "hub:1883"),
            ("MQTTS://hub.lan/", true, "hub.lan:8883"),
            ("mqtts://[::1]", true, "[::1]:8883"),
            ("mqtt://10.0.0.2:99", false, "10.0.0.2:99"),
        ] {
            assert_eq!(parse_url(url), Ok((is_secure, address.parse().unwrap())));
        }
        for url in ["hub", "ws://hub", "mqtt://", "mqtt://hub:0", "mqtt://hub/t", "mqtt://u:p@h"] {
            assert!(parse_url(url).is_err(), "{url}");
        }
    }
}
