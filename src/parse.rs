//! Parsers for the values of flags. Each checks its range, so that an error can name the flag,
//! variable or line that the value came from.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use gaussmesh_proto::FieldAlgorithm;
use gaussmesh_proto::wire::Settings;
use gaussmesh_solver::limits::{self, RangeError};
use gaussmesh_solver::{Loss, Position};

fn number(text: &str, check: impl FnOnce(f64) -> Result<f64, RangeError>) -> Result<f64, String> {
    let number = text.trim().parse().map_err(|_| format!("{text:?} is not a number"))?;
    check(number).map_err(|error| error.to_string())
}

pub(crate) fn value(text: &str) -> Result<f64, String> {
    number(text, |found| limits::value("it", found))
}

pub(crate) fn positive(text: &str) -> Result<f64, String> {
    number(text, |found| limits::weight("it", found))
}

/// From 0 to below 1.
pub(crate) fn fraction(text: &str) -> Result<f64, String> {
    let fraction = Some(value(text)?).filter(|fraction| (0.0..1.0).contains(fraction));
    fraction.ok_or_else(|| "it must be at least 0, and below 1".into())
}

/// Above 0 and below 1.
pub(crate) fn positive_fraction(text: &str) -> Result<f64, String> {
    positive(text).and_then(|_| fraction(text))
}

pub(crate) fn sigma(text: &str) -> Result<f64, String> {
    number(text, limits::sigma)
}

/// The names that a field's `--algorithm` takes, for its help. [`FieldAlgorithm`] parses them.
pub(crate) fn algorithms() -> String {
    FieldAlgorithm::all().map(FieldAlgorithm::name).collect::<Vec<_>>().join(", ")
}

pub(crate) fn huber(text: &str) -> Result<Loss, String> {
    number(text, limits::huber).map(Loss::Huber)
}

/// A length of time above zero, and short enough to be added to any clock.
pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    const YEARS: u32 = 100;
    match gaussmesh_proto::parse_duration(text.trim()) {
        Err(_) => Err(format!("{text:?} is not a duration; give a unit, as in 500ms, 10s or 5m")),
        Ok(Duration::ZERO) => Err("it must be longer than zero".into()),
        Ok(duration) if duration > YEARS * Duration::from_secs(366 * 86_400) => {
            Err(format!("it is over {YEARS} years"))
        }
        Ok(duration) => Ok(duration),
    }
}

pub(crate) fn failure_timeout(text: &str) -> Result<Duration, String> {
    let settings = Settings { failure_timeout: duration(text)?, ..Settings::default() };
    settings.checked().map(|settings| settings.failure_timeout).map_err(|error| error.to_string())
}

fn pair(
    text: &str,
    form: &str,
    make: fn(f64, f64) -> Result<Position, RangeError>,
) -> Result<Position, String> {
    let numbers = text
        .split_once(',')
        .and_then(|(a, b)| Some((a.trim().parse().ok()?, b.trim().parse().ok()?)));
    let (a, b) = numbers
        .ok_or_else(|| format!("{text:?} is not {form}: two numbers with a comma between"))?;
    make(a, b).map_err(|error| error.to_string())
}

pub(crate) fn position(text: &str) -> Result<Position, String> {
    pair(text, "X,Y", Position::plane)
}

pub(crate) fn location(text: &str) -> Result<Position, String> {
    pair(text, "LAT,LON", Position::globe)
}

/// A path that is a directory, or can be made one.
pub(crate) fn directory(path: PathBuf) -> Result<PathBuf, String> {
    match path.ancestors().find(|part| part.exists()) {
        Some(part) if !part.is_dir() => Err(format!("{} is not a directory", part.display())),
        _ => Ok(path),
    }
}

pub(crate) fn count(text: &str) -> Result<usize, String> {
    let count = text.trim().parse().ok().filter(|count| *count > 0);
    count.ok_or_else(|| format!("{text:?} is not a whole number above zero"))
}

/// An address to bind. Of a name's addresses, IPv4 comes first.
pub(crate) fn socket(text: &str) -> Result<SocketAddr, String> {
    let found =
        text.trim().to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| format!("{text:?} is not an address to listen on, such as 0.0.0.0:7400, [::]:7400 or localhost:7400"))
}

/// Like [`socket`], but a port alone means loopback.
pub(crate) fn http_socket(text: &str) -> Result<SocketAddr, String> {
    text.trim()
        .parse()
        .map(|port: u16| (Ipv4Addr::LOCALHOST, port).into())
        .or_else(|_| socket(text))
}
