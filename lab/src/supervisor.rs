//! Runs nodes as child processes, and talks to them over their standard input and output.
//!
//! A child exits when its input closes, so none outlives this process, however that ends.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Instant;

/// Each child has a thread that only reads and parses its lines.
const READER_STACK_BYTES: usize = 256 * 1024;

/// Child processes, each under a key `K`, whose output lines parse as `L`. Dropping it kills them.
pub(crate) struct Supervisor<K, L> {
    program: PathBuf,
    mode: &'static str,
    parse: fn(&str) -> Option<L>,
    running: BTreeMap<K, Child>,
    /// Children that were stopped, and may not have exited yet.
    stopped: Vec<Child>,
    outputs: Receiver<Output<K, L>>,
    output_sender: Sender<Output<K, L>>,
}

/// A child's key, its process id, and a line from it; `None` when its output ends.
type Output<K, L> = (K, u32, Option<L>);

/// Why there is no next line.
pub(crate) enum ReceiveError<K> {
    /// The output of this child has ended or does not parse, although it was not stopped.
    Ended(K),
    /// The deadline has passed.
    TimedOut,
}

impl<K: Clone + Ord + Send + 'static, L: Send + 'static> Supervisor<K, L> {
    /// Children will run as `program node MODE`, where `program` is the `gaussmesh` binary.
    pub(crate) fn new(program: PathBuf, mode: &'static str, parse: fn(&str) -> Option<L>) -> Self {
        let (output_sender, outputs) = mpsc::channel();
        let (running, stopped) = (BTreeMap::new(), Vec::new());
        Self { program, mode, parse, running, stopped, outputs, output_sender }
    }

    /// Starts a child, and stops any other under `key`. The `name` is only for `ps` to show.
    pub(crate) fn spawn(&mut self, key: K, name: &str) -> io::Result<()> {
        self.spawn_in(self.mode, key, name)
    }

    /// The same, in another `mode` than the other children.
    pub(crate) fn spawn_in(&mut self, mode: &str, key: K, name: &str) -> io::Result<()> {
        let mut command = Command::new(&self.program);
        command.args(["node", mode, &format!("--id={name}")]);
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        // Ctrl-C is for the parent alone, which would otherwise see its children die first.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let mut child = command.spawn()?;
        self.forward_output(key.clone(), &mut child)?;
        self.stop(&key);
        self.running.insert(key, child);
        Ok(())
    }

    fn forward_output(&self, key: K, child: &mut Child) -> io::Result<()> {
        let (pid, parse, sender) = (child.id(), self.parse, self.output_sender.clone());
        let output = BufReader::new(child.stdout.take().expect("the output is piped"));
        let forward = move || {
            let lines = output.lines().map_while(|line| parse(&line.ok()?));
            let send = |line| sender.send((key.clone(), pid, line)).ok();
            lines.map(Some).chain([None]).try_for_each(send)
        };
        std::thread::Builder::new().stack_size(READER_STACK_BYTES).spawn(forward).map(drop)
    }

    /// Whether a child was started under `key` and not stopped. It may have died since.
    pub(crate) fn is_running(&self, key: &K) -> bool {
        self.running.contains_key(key)
    }

    /// How many children were started and not stopped.
    pub(crate) fn count(&self) -> usize {
        self.running.len()
    }

    /// Writes straight to a child's input, and blocks while the pipe is full.
    pub(crate) fn write(&mut self, key: &K, bytes: &[u8]) -> io::Result<()> {
        let input = self.running.get_mut(key).and_then(|child| child.stdin.as_mut());
        input.ok_or(io::ErrorKind::NotConnected)?.write_all(bytes)
    }

    /// Waits for the next line from any child.
    pub(crate) fn receive(&self, deadline: Option<Instant>) -> Result<(K, L), ReceiveError<K>> {
        loop {
            let output = match deadline.map(|at| at.saturating_duration_since(Instant::now())) {
                Some(timeout) => self.outputs.recv_timeout(timeout).ok(),
                None => self.outputs.recv().ok(),
            };
            let (key, pid, line) = output.ok_or(ReceiveError::TimedOut)?;
            if let Some(line) = line {
                return Ok((key, line));
            }
            // After a restart, the key belongs to another process.
            if self.running.get(&key).is_some_and(|child| child.id() == pid) {
                return Err(ReceiveError::Ended(key));
            }
        }
    }

    /// The first child, by key, that has exited with a failure although it was not stopped.
    pub(crate) fn first_failure(&mut self) -> Option<(&K, ExitStatus)> {
        self.running.iter_mut().find_map(|(key, child)| {
            Some((key, child.try_wait().ok()?.filter(|status| !status.success())?))
        })
    }

    /// Closes a child's input, which asks it to exit. Does not wait for that.
    pub(crate) fn stop(&mut self, key: &K) {
        let Some(mut child) = self.running.remove(key) else { return };
        child.stdin = None;
        self.stopped.retain_mut(|child| matches!(child.try_wait(), Ok(None)));
        self.stopped.push(child);
    }

    /// Stops a child with no chance to clean up.
    pub(crate) fn kill(&mut self, key: &K) -> io::Result<()> {
        self.running.get_mut(key).map_or(Ok(()), Child::kill)?;
        self.stop(key);
        Ok(())
    }

    /// Waits until every stopped child has exited.
    pub(crate) fn wait_for_stopped(&mut self) {
        self.stopped.drain(..).for_each(|mut child| drop(child.wait()));
    }
}

impl<K, L> Drop for Supervisor<K, L> {
    /// No node stays behind to be told goodbye, so the children are simply killed.
    fn drop(&mut self) {
        self.stopped.extend(std::mem::take(&mut self.running).into_values());
        self.stopped.iter_mut().for_each(|child| drop(child.kill()));
        self.stopped.iter_mut().for_each(|child| drop(child.wait()));
    }
}
