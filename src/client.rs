//! An HTTP client for a daemon's routes.

use std::time::Duration;

use crate::exit::Exit;

const TIMEOUT: Duration = Duration::from_secs(10);
/// Enough for `/v1/cluster` of the largest cluster.
const MAX_BODY_BYTES: u64 = 512 << 20;

pub(crate) struct Client {
    base: String,
    agent: ureq::Agent,
}

impl Client {
    /// Takes a URL, `HOST:PORT`, or a port on loopback.
    pub(crate) fn new(url: &str) -> Self {
        let url = url
            .trim()
            .trim_end_matches('/')
            .trim_end_matches("/v1/cluster")
            .trim_end_matches("/v1/status");
        let base = match url.parse::<u16>() {
            Ok(port) => format!("http://127.0.0.1:{port}"),
            Err(_) if url.contains("://") => url.to_owned(),
            Err(_) => format!("http://{url}"),
        };
        // A proxy set for the Internet cannot reach a sensor network.
        let config = ureq::Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .timeout_global(Some(TIMEOUT));
        Self { base, agent: config.build().into() }
    }

    /// The body at `path`, which must exist.
    pub(crate) fn get(&self, path: &str) -> Result<String, Exit> {
        self.find(path)?.ok_or_else(|| self.not_a_daemon())
    }

    /// The body at `path`, or `None` if there is no such route.
    pub(crate) fn find(&self, path: &str) -> Result<Option<String>, Exit> {
        let base = &self.base;
        let response = self.agent.get(format!("{base}{path}")).call();
        match response.and_then(|mut response| {
            response.body_mut().with_config().limit(MAX_BODY_BYTES).read_to_string()
        }) {
            Ok(body) => Ok(Some(body)),
            Err(ureq::Error::StatusCode(404)) => Ok(None),
            Err(ureq::Error::Http(_) | ureq::Error::BadUri(_) | ureq::Error::TlsRequired) => {
                Err(Exit::Usage(format!("{base} is not an address such as http://localhost:7301")))
            }
            Err(error) => Err(Exit::Other(format!(
                "no answer from {base} ({error}); is that a daemon's --http address?"
            ))),
        }
    }

    pub(crate) fn not_a_daemon(&self) -> Exit {
        Exit::Other(format!("{} answers, but not like a gaussmesh daemon", self.base))
    }
}
