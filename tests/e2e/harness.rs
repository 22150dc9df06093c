//! Starts daemons on ports from the system, and waits for conditions with a deadline.

use std::fmt::Debug;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use gaussmesh_lab::Model;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

pub(crate) const THIS_BUILD: &str = env!("CARGO_BIN_EXE_gaussmesh");
const DEADLINE: Duration = Duration::from_secs(60);

/// Tries until `attempt` succeeds. At the deadline, panics with its last complaint.
#[track_caller]
pub(crate) fn eventually<T, E: Debug>(mut attempt: impl FnMut() -> Result<T, E>) -> T {
    let start = Instant::now();
    loop {
        match attempt() {
            Ok(value) => return value,
            Err(complaint) => {
                assert!(start.elapsed() < DEADLINE, "still, at the deadline: {complaint:?}")
            }
        }
        std::thread::sleep(Duration::from_millis(25));
    }
}

/// `Ok` if `holds`, for [`eventually`].
pub(crate) fn require<E>(holds: bool, complaint: E) -> Result<(), E> {
    if holds { Ok(()) } else { Err(complaint) }
}

/// A scratch directory with a cluster key in it. Commands run there.
pub(crate) struct Site {
    directory: TempDir,
    /// The binary that commands run from now on.
    pub(crate) program: PathBuf,
}

impl Site {
    pub(crate) fn new() -> Self {
        Self::running(THIS_BUILD.into())
    }

    pub(crate) fn running(program: PathBuf) -> Self {
        let site = Self { directory: TempDir::new().unwrap(), program };
        assert!(site.run(&["keygen", "cluster.key"]).status.success());
        site
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn command(&self, args: &[&str]) -> Command {
        self.command_from(&self.program, args)
    }

    fn command_from(&self, program: &Path, args: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.directory.path()).args(args).stdin(Stdio::null());
        command
    }

    pub(crate) fn run(&self, args: &[&str]) -> Output {
        self.command(args).output().unwrap()
    }

    /// Runs a command that must fail with `status`, and returns what it says.
    #[track_caller]
    pub(crate) fn refusal(&self, status: i32, args: &[&str]) -> String {
        let output = self.run(args);
        let complaint = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "{args:?}: {complaint}");
        complaint
    }

    /// Runs a command with `--json`. It must exit with `status`.
    #[track_caller]
    pub(crate) fn json(&self, status: i32, args: &[&str]) -> Value {
        let output = self.run(&[args, &["--json"]].concat());
        let complaint = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{args:?}: {complaint}");
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// The command for a daemon. The key, ports and JSON logs are variables, so `args` beat them.
    pub(crate) fn daemon(&self, args: &[&str]) -> Command {
        self.daemon_from(&self.program, args)
    }

    pub(crate) fn daemon_from(&self, program: &Path, args: &[&str]) -> Command {
        let mut command = self.command_from(program, args);
        command.env("GAUSSMESH_KEY", "cluster.key").env("GAUSSMESH_LOG_FORMAT", "json");
        command.env("GAUSSMESH_LISTEN", "127.0.0.1:0").env("GAUSSMESH_HTTP", "127.0.0.1:0");
        command
    }

    pub(crate) fn node(&self, id: &str, args: &[&str]) -> Daemon {
        Daemon::start(self.daemon(&["node", "--id", id]).args(args))
    }

    pub(crate) fn coordinator(&self, args: &[&str]) -> Daemon {
        Daemon::start(self.daemon(&["coordinator"]).args(args))
    }
}

/// A running daemon. Dropping it is `kill -9`.
pub(crate) struct Daemon {
    pub(crate) child: Child,
    /// Its QUIC and HTTP addresses.
    pub(crate) listen: String,
    pub(crate) http: String,
    log: Arc<Mutex<String>>,
}

impl Daemon {
    /// Starts a [`Site::daemon`] command, and waits until it listens.
    pub(crate) fn start(command: &mut Command) -> Self {
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let (log, stream) =
            (Arc::<Mutex<String>>::default(), BufReader::new(child.stderr.take().unwrap()));
        let sink = Arc::clone(&log);
        std::thread::spawn(move || {
            stream
                .lines()
                .map_while(Result::ok)
                .for_each(|line| *sink.lock().unwrap() += &(line + "\n"))
        });
        let mut daemon = Self { child, listen: String::new(), http: String::new(), log };
        let started: Value = serde_json::from_str(&daemon.await_log(" started\"")).unwrap();
        [daemon.listen, daemon.http] =
            ["listen", "http"].map(|field| started[field].as_str().unwrap().to_owned());
        daemon
    }

    pub(crate) fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// The first line of the log that holds `text`.
    #[track_caller]
    pub(crate) fn await_log(&self, text: &str) -> String {
        eventually(|| {
            self.log()
                .lines()
                .find(|line| line.contains(text))
                .map(str::to_owned)
                .ok_or_else(|| (text, self.log()))
        })
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    #[track_caller]
    pub(crate) fn await_exit(&mut self) -> ExitStatus {
        eventually(|| self.child.try_wait().unwrap().ok_or("it is running"))
    }

    /// The value of `--peer` that names this daemon `id`, followed by `terms` such as `,weight=2`.
    pub(crate) fn peer(&self, id: &str, terms: &str) -> String {
        format!("--peer={id}={}{terms}", self.listen)
    }

    /// The status and body of a response.
    pub(crate) fn request(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> (u16, String) {
        let agent: ureq::Agent =
            ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().into();
        let url = format!("http://{}{path}", self.http.replace("0.0.0.0", "127.0.0.1"));
        let request = ureq::http::Request::builder().method(method).uri(url);
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let mut response = agent.run(request.body(body).unwrap()).unwrap();
        (response.status().as_u16(), response.body_mut().read_to_string().unwrap())
    }

    /// The JSON of a response that must succeed.
    #[track_caller]
    pub(crate) fn json(&self, method: &str, path: &str, body: &str) -> Value {
        let (status, text) = self.request(method, path, &[], body);
        assert_eq!(status, 200, "{method} {path}: {text}");
        serde_json::from_str(&text).unwrap()
    }

    pub(crate) fn status(&self) -> Value {
        self.json("GET", "/v1/status", "")
    }

    pub(crate) fn check(&self) -> Value {
        self.json("POST", "/v1/check", "")
    }

    pub(crate) fn set_reading(&self, value: f64) {
        self.json("PUT", "/v1/reading", &json!({ "value": value }).to_string());
    }

    /// Waits until the field of the node's status at the JSON `pointer` is `expected`.
    #[track_caller]
    pub(crate) fn await_status(&self, pointer: &str, expected: impl Into<Value>) {
        let expected = expected.into();
        eventually(|| {
            let status = self.status();
            require(status.pointer(pointer) == Some(&expected), status)
        });
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("log of the daemon at {}:\n{}", self.listen, self.log());
        }
    }
}

/// Waits until `nodes`, unprompted, have the links of `model` and have settled within `tolerance`
/// of its direct solution.
#[track_caller]
pub(crate) fn await_optimum<'a>(
    nodes: impl IntoIterator<Item = &'a Daemon>,
    model: &Model,
    tolerance: f64,
) {
    let nodes: Vec<&Daemon> = nodes.into_iter().collect();
    assert_eq!(nodes.len(), model.readings.len());
    eventually(|| {
        let statuses: Vec<Value> = nodes.iter().map(|node| node.status()).collect();
        let degrees: Vec<usize> =
            statuses.iter().map(|status| status["neighbours"].as_array().unwrap().len()).collect();
        let estimates: Vec<Option<f64>> =
            statuses.iter().map(|status| status["estimate"].as_f64()).collect();
        let is_still = statuses
            .iter()
            .all(|status| status["state"] == "settled" || status["state"] == "unanchored");
        let error = model.max_error(&estimates).unwrap();
        require(
            is_still && degrees == model.degrees() && error <= tolerance,
            (error, Value::from(statuses).to_string()),
        )
    });
}

/// A model from readings of unit noise, and links as `(i, j, weight, offset)`.
pub(crate) fn model(readings: &[Option<f64>], links: &[(usize, usize, f64, f64)]) -> Model {
    Model {
        readings: readings
            .iter()
            .map(|value| value.map(|value| gaussmesh_solver::Reading { value, sigma: 1.0 }))
            .collect(),
        links: links
            .iter()
            .map(|&(i, j, weight, offset)| (i, j, gaussmesh_solver::Link { weight, offset }))
            .collect(),
    }
}
