//! Decides which HTTP requests reach a route.

use std::collections::HashMap;
use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::http::header::{AUTHORIZATION, HOST, ORIGIN, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, Request, StatusCode};
use axum::response::{IntoResponse, Response};
use hyper::body::Incoming;
use ring::digest::{Digest, SHA256, digest};

use super::body::BodyReader;
use super::{Options, Problem};

/// From one client address.
const MAX_REQUESTS_PER_SECOND: u32 = 2000;
/// Client addresses in one second.
const MAX_CLIENTS_PER_SECOND: usize = 4096;

/// A bearer token. Only its hash is kept, so comparing one leaks nothing useful through timing.
#[derive(Clone)]
pub struct Token(Digest);

impl FromStr for Token {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err("a token is printable ASCII without spaces, and not empty".into());
        }
        Ok(Self(digest(&SHA256, text.as_bytes())))
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

/// Counts each client's requests in the current second.
struct RateLimit {
    since: Instant,
    counts: HashMap<IpAddr, u32>,
}

impl RateLimit {
    fn allows(&mut self, now: Instant, client: IpAddr) -> bool {
        if now - self.since >= Duration::from_secs(1) {
            *self = Self { since: now, counts: HashMap::new() };
        }
        if self.counts.len() >= MAX_CLIENTS_PER_SECOND && !self.counts.contains_key(&client) {
            return false;
        }
        let count = self.counts.entry(client).or_default();
        *count += 1;
        *count <= MAX_REQUESTS_PER_SECOND
    }
}

pub(super) struct Guard {
    on_loopback: bool,
    token: Option<Token>,
    rate: Mutex<RateLimit>,
    bodies: BodyReader,
}

impl Guard {
    pub(super) fn new(options: Options, max_body_bytes: u32) -> Self {
        Self {
            on_loopback: options.listen.ip().to_canonical().is_loopback(),
            token: options.token,
            bodies: BodyReader::new(max_body_bytes),
            rate: Mutex::new(RateLimit { since: Instant::now(), counts: HashMap::new() }),
        }
    }

    /// The request with its whole body read, or the refusal.
    pub(super) async fn screen(
        &self,
        client: IpAddr,
        request: Request<Incoming>,
    ) -> Result<Request<Body>, Box<Response>> {
        let (head, body) = request.into_parts();
        let screened = async {
            if !self
                .rate
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .allows(Instant::now(), client)
            {
                let cause =
                    format!("more than {MAX_REQUESTS_PER_SECOND} requests a second; slow down");
                return Err(Problem(StatusCode::TOO_MANY_REQUESTS, cause));
            }
            self.check_site(&head.headers)?;
            if !head.method.is_safe() {
                self.check_writer(&head.headers)?;
            }
            self.bodies.read(body, !head.method.is_safe()).await
        };
        match screened.await {
            Ok(body) => Ok(Request::from_parts(head, body.into())),
            Err(problem) => Err(Box::new(match problem.0 {
                StatusCode::UNAUTHORIZED => {
                    ([(WWW_AUTHENTICATE, "Bearer")], problem).into_response()
                }
                StatusCode::TOO_MANY_REQUESTS => ([(RETRY_AFTER, "1")], problem).into_response(),
                _ => problem.into_response(),
            })),
        }
    }

    /// A loopback server trusts whoever reaches it, and so must keep web pages from elsewhere out.
    /// They give themselves away by their `Origin`, or after DNS rebinding by the `Host`.
    fn check_site(&self, headers: &HeaderMap) -> Result<(), Problem> {
        let refuse = |cause: &str| Err(Problem(StatusCode::FORBIDDEN, cause.into()));
        let (host, origin) = (header(headers, HOST), header(headers, ORIGIN));
        if !self.on_loopback {
            Ok(())
        } else if host.is_some_and(|host| !names_loopback(host)) {
            refuse("this server is on loopback, and the Host header names another host")
        } else if origin.is_some_and(|origin| {
            origin.strip_prefix("http://").is_none_or(|site| Some(site) != host)
        }) {
            refuse("this server is on loopback, and refuses requests from another Origin")
        } else {
            Ok(())
        }
    }

    fn check_writer(&self, headers: &HeaderMap) -> Result<(), Problem> {
        let offered = header(headers, AUTHORIZATION)
            .and_then(|value| value.split_once(' '))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .and_then(|(_, token)| token.parse::<Token>().ok());
        match (&self.token, offered) {
            (None, _) if self.on_loopback => Ok(()),
            (None, _) => Err(Problem(
                StatusCode::FORBIDDEN,
                "off loopback, writes need a token; start the daemon with --token-file".into(),
            )),
            (Some(wanted), Some(offered)) if wanted.0.as_ref() == offered.0.as_ref() => Ok(()),
            (Some(_), _) => Err(Problem(
                StatusCode::UNAUTHORIZED,
                "writes need the header `Authorization: Bearer TOKEN`, with this daemon's token"
                    .into(),
            )),
        }
    }
}

/// A header that is not text counts as present and empty.
fn header(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

fn names_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost")
            || name.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_clients_flood_is_refused_for_a_second_and_spares_the_others() {
        let start = Instant::now();
        let mut limit = RateLimit { since: start, counts: HashMap::new() };
        let (flooder, other) = (IpAddr::from([127, 0, 0, 1]), IpAddr::from([127, 0, 0, 2]));
        assert_eq!((0..3000).filter(|_| limit.allows(start, flooder)).count(), 2000);
        assert!(limit.allows(start, other));
        assert!(limit.allows(start + Duration::from_secs(1), flooder));
    }
}
