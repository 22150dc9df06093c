//! The flags for an MQTT broker.

use std::path::{Path, PathBuf};

use clap::Args;
use gaussmesh_formats::read_text;
use gaussmesh_node::runtime::{Broker, Password, Pem, TlsFiles};

use crate::daemon::read_secret;
use crate::exit::Exit;
use crate::settings::refuse_without;

#[derive(Args)]
#[group(skip)]
#[command(next_help_heading = "MQTT")]
pub(super) struct Flags {
    /// The broker: mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS
    // Text, because clap repeats a value that does not parse, and this one may hold a password.
    #[arg(long, value_name = "URL")]
    mqtt: Option<String>,
    /// The user to log in as
    #[arg(long, value_name = "NAME")]
    mqtt_user: Option<String>,
    /// A file with the user's password
    #[arg(long, value_name = "FILE", conflicts_with = "mqtt_password")]
    mqtt_password_file: Option<PathBuf>,
    /// The password itself. Other users can see a flag, so prefer the variable or the file
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    mqtt_password: Option<Password>,
    /// Trust the authorities in this PEM file [default: the system's]
    #[arg(long, value_name = "FILE")]
    mqtt_ca: Option<PathBuf>,
    /// A client certificate, in PEM
    #[arg(long, value_name = "FILE")]
    mqtt_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE")]
    mqtt_key: Option<PathBuf>,
    /// Connect as ID-in to read and as ID-out to publish [default: ids unique to this node]
    #[arg(long, value_name = "ID")]
    mqtt_client_id: Option<String>,
}

impl Flags {
    pub(super) fn broker(&self) -> Result<Option<Broker>, Exit> {
        let passwords = [
            ("--mqtt-password-file", self.mqtt_password_file.is_some()),
            ("--mqtt-password", self.mqtt_password.is_some()),
        ];
        if self.mqtt_user.is_none() {
            refuse_without("--mqtt-user", &passwords)?;
        }
        let Some(url) = &self.mqtt else {
            let others = [
                ("--mqtt-user", self.mqtt_user.is_some()),
                ("--mqtt-ca", self.mqtt_ca.is_some()),
                ("--mqtt-cert", self.mqtt_cert.is_some()),
                ("--mqtt-key", self.mqtt_key.is_some()),
                ("--mqtt-client-id", self.mqtt_client_id.is_some()),
            ];
            return refuse_without("--mqtt URL", &others).map(|()| None);
        };
        let from_file = self.mqtt_password_file.as_deref().map(read_secret).transpose()?;
        let password = from_file.or_else(|| self.mqtt_password.clone());
        let login = self.mqtt_user.clone().map(|user| (user, password));
        let broker = Broker::new(url, login, self.mqtt_client_id.clone(), &self.tls_files()?);
        broker.map(Some).map_err(Exit::Usage)
    }

    fn tls_files(&self) -> Result<TlsFiles, Exit> {
        let public = |path: &Path| read_text(path).map(|text| Pem { path: path.into(), text });
        let identity = match (&self.mqtt_cert, &self.mqtt_key) {
            (Some(chain), Some(key)) => {
                Some((public(chain)?, Pem { path: key.clone(), text: read_secret(key)? }))
            }
            (None, None) => None,
            _ => return Err(Exit::usage("--mqtt-cert and --mqtt-key go together; give both")),
        };
        Ok(TlsFiles { ca: self.mqtt_ca.as_deref().map(public).transpose()?, identity })
    }
}
