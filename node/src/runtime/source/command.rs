//! A shell command that is run at each poll, and prints a reading.

use std::io;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process_group};
use tokio::io::{AsyncRead, AsyncReadExt};

use super::Kind;
use super::payload::{MAX_BYTES, excerpt};
use super::polling::{self, Poll};

/// The node's secrets, which are none of a sensor's business.
const HIDDEN_VARIABLES: [&str; 2] = ["GAUSSMESH_MQTT_PASSWORD", "GAUSSMESH_TOKEN"];

pub(super) const KIND: Kind = Kind {
    name: "command",
    argument: Some("COMMAND"),
    uses_broker: false,
    is_polled: true,
    open: |script, settings| polling::open(Command(script.to_owned()), settings),
};

#[derive(Debug)]
struct Command(String);

/// Kills a process group when dropped. Killing the shell alone would leave its children.
struct Group(Option<Pid>);

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(leader) = self.0 {
            let _ = kill_process_group(leader, Signal::KILL);
        }
    }
}

impl Poll for Command {
    /// Not its text, which may hold a password.
    fn place(&self) -> &str {
        "the command"
    }

    async fn read(&self) -> Result<Vec<u8>, String> {
        let mut child = self.spawn().map_err(|error| format!("cannot start /bin/sh: {error}"))?;
        let group = Group(child.id().and_then(|id| Pid::from_raw(id.try_into().ok()?)));
        let (stdout, stderr) = (child.stdout.take(), child.stderr.take());
        let exit = async {
            let status = child.wait().await;
            // What it left in the background would hold the pipes open.
            drop(group);
            status
        };
        let (status, output, complaint) = tokio::try_join!(exit, collect(stdout), collect(stderr))
            .map_err(|error| error.to_string())?;
        if status.success() {
            return Ok(output);
        }
        Err(match String::from_utf8_lossy(&complaint).trim().lines().last() {
            Some(line) => format!("it ended with {status}, saying {}", excerpt(line)),
            None => format!("it ended with {status}"),
        })
    }
}

impl Command {
    fn spawn(&self) -> io::Result<tokio::process::Child> {
        let mut shell = tokio::process::Command::new("/bin/sh");
        for name in HIDDEN_VARIABLES {
            shell.env_remove(name);
        }
        shell.args(["-c", &self.0]).process_group(0);
        shell.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()
    }
}

/// Fails as soon as the limit is passed, so a command that prints without end is not waited for.
async fn collect(pipe: Option<impl AsyncRead + Unpin>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    pipe.expect("both streams are piped")
        .take(MAX_BYTES as u64 + 1)
        .read_to_end(&mut bytes)
        .await?;
    if bytes.len() > MAX_BYTES {
        return Err(io::Error::other(format!(
            "it prints more than the limit of {MAX_BYTES} bytes"
        )));
    }
    Ok(bytes)
}
