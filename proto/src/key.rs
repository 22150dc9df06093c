//! The cluster key: the one secret that admits a process.

use std::fmt::{self, Write as _};
use std::fs::OpenOptions;
use std::io::{self, Write as _};
use std::path::Path;
use std::str::FromStr;

use ring::hmac;
use ring::rand::{SecureRandom, SystemRandom};

const PREFIX: &str = "gaussmesh-key-v";
const VERSION: &str = "1";

/// 32 random bytes. Its `Debug` form hides them, and it has no `Display`.
#[derive(Clone, PartialEq, Eq)]
pub struct ClusterKey([u8; 32]);

/// Text that is no key. The messages never repeat the text, which may be a secret all the same.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum KeyError {
    /// It does not start like a key.
    #[error("this is not a gaussmesh key; make one with `gaussmesh keygen FILE`")]
    NotAKey,
    /// It is a key of a later format.
    #[error("this key was made by a newer gaussmesh; upgrade this one")]
    Version,
    /// It starts like a key, but the rest is wrong.
    #[error("the key is damaged or cut short; copy it again")]
    Damaged,
}

impl ClusterKey {
    /// A fresh key from the system's random source.
    pub fn generate() -> io::Result<Self> {
        let mut secret = [0; 32];
        SystemRandom::new().fill(&mut secret).map_err(|_| io::Error::other("no random source"))?;
        Ok(Self(secret))
    }

    /// The text of a key file.
    pub fn reveal(&self) -> String {
        self.0.iter().fold(format!("{PREFIX}{VERSION} "), |mut text, byte| {
            let _ = write!(text, "{byte:02x}");
            text
        })
    }

    /// Writes a new key file that only its owner can read. Never replaces a file.
    pub fn create_file(&self, path: &Path) -> io::Result<()> {
        let mut options = OpenOptions::new();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let mut file = options.write(true).create_new(true).open(path)?;
        writeln!(file, "{}", self.reveal()).and_then(|()| file.sync_all()).inspect_err(|_| {
            // Half a key would stand in the way of the next attempt.
            let _ = std::fs::remove_file(path);
        })
    }

    /// A secret for one `purpose`, which tells nothing about those for others.
    pub(crate) fn derive(&self, purpose: &str) -> [u8; 32] {
        let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &self.0), purpose.as_bytes());
        tag.as_ref().try_into().expect("SHA-256 gives 32 bytes")
    }
}

impl FromStr for ClusterKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let rest = text.trim().strip_prefix(PREFIX).ok_or(KeyError::NotAKey)?;
        let (version, hex) = rest.split_once(char::is_whitespace).ok_or(KeyError::Damaged)?;
        if version != VERSION {
            return Err(KeyError::Version);
        }
        let digits: Option<Vec<u32>> = hex.trim().chars().map(|digit| digit.to_digit(16)).collect();
        let digits = digits.filter(|digits| digits.len() == 64).ok_or(KeyError::Damaged)?;
        Ok(Self(std::array::from_fn(|at| (16 * digits[2 * at] + digits[2 * at + 1]) as u8)))
    }
}

impl fmt::Debug for ClusterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ClusterKey(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str =
        "gaussmesh-key-v1 000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f";

    #[test]
    fn a_version_1_key_reads_and_writes_unchanged() {
        let key: ClusterKey = format!("{VERSION_1}\r\n").parse().unwrap();
        assert_eq!(key.0, std::array::from_fn(|at| at as u8));
        assert_eq!(key.reveal(), VERSION_1);
        assert_eq!(format!("{key:?}"), "ClusterKey(..)");
    }

    #[test]
    fn faults_are_told_apart() {
        assert_eq!("hunter2".parse::<ClusterKey>(), Err(KeyError::NotAKey));
        assert_eq!(VERSION_1.replace("v1", "v2").parse::<ClusterKey>(), Err(KeyError::Version));
        assert_eq!(VERSION_1[..60].parse::<ClusterKey>(), Err(KeyError::Damaged));
        assert_eq!(VERSION_1.replace("1f", "1é").parse::<ClusterKey>(), Err(KeyError::Damaged));
    }
}
