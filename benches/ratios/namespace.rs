//! Runs a command in a network namespace of its own, so that the kernel counts its packets alone.

use std::process::Command;

use crate::Outcome;
use crate::process::run;
use crate::site::Site;

/// Its arguments are a file for the counters, and the command. With segmentation offload, several
/// packets would cross the interface as one.
const SCRIPT: &str = r#"ip link set lo gso_max_segs 1 up && "$@" && cat /proc/net/dev > "$0""#;

/// Runs `command` to its end. Returns its standard output, and the packets and bytes that it and its
/// children have sent over loopback, from the IP header on.
pub(crate) fn run_counted(site: &Site, command: &Command) -> Outcome<(Vec<u8>, [f64; 2])> {
    let file = site.path("counters");
    let mut unshare = Command::new("unshare");
    unshare.args(["--map-root-user", "--net", "sh", "-c", SCRIPT]).arg(&file);
    let output = run(unshare.arg(command.get_program()).args(command.get_args()))?;
    let counters = std::fs::read_to_string(file)?;
    let (_, loopback) = counters.split_once("lo:").ok_or("the namespace has no loopback")?;
    let mut numbers = loopback.split_whitespace().map(str::parse);
    let (bytes, packets) = numbers.next().zip(numbers.next()).ok_or("loopback has no counters")?;
    Ok((output, [packets?, bytes?]))
}
