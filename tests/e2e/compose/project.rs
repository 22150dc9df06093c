//! A Compose project, and the means to look into its containers and to cut them off.

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

/// A project in a scratch directory. Dropping it removes its containers, network and volumes.
pub(super) struct Project {
    name: String,
    directory: PathBuf,
}

/// A running container.
#[derive(Clone, Debug)]
pub(super) struct Container(Value);

/// Runs a command that must succeed, and returns its output.
#[track_caller]
pub(super) fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
pub(super) fn docker(args: &[&str]) -> String {
    output(Command::new("docker").args(args))
}

impl Project {
    /// It is named after the image, by which `.ci/docker` finds what an interrupted test leaves.
    pub(super) fn new(suffix: &str, directory: PathBuf) -> Self {
        let image = std::env::var("MESH_IMAGE").expect("run this through .ci/docker");
        Self { name: format!("{image}-{suffix}"), directory }
    }

    pub(super) fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.directory).env("COMPOSE_PROJECT_NAME", &self.name);
        command.env("MESH_PORT", "").env_remove("MESH_TOKEN");
        command
    }

    pub(super) fn compose(&self, args: &[&str]) -> Command {
        let plugin = Command::new("docker").args(["compose", "version"]).output();
        let is_plugin = plugin.is_ok_and(|output| output.status.success());
        let mut command = self.command(if is_plugin { "docker" } else { "docker-compose" });
        command.args(is_plugin.then_some("compose")).args(args);
        command
    }

    /// All its running containers.
    pub(super) fn running(&self) -> Vec<Container> {
        let label = format!("label=com.docker.compose.project={}", self.name);
        let ids = docker(&["ps", "--quiet", "--filter", &label]);
        let all = output(Command::new("docker").arg("inspect").args(ids.lines()));
        let all: Vec<Value> = serde_json::from_str(&all).unwrap();
        all.into_iter().map(Container).collect()
    }

    /// The running coordinator, and the running nodes.
    pub(super) fn containers(&self) -> (Container, Vec<Container>) {
        let (mut coordinators, nodes): (Vec<_>, _) =
            self.running().into_iter().partition(|one| one.words().contains(&"coordinator"));
        (coordinators.pop().expect("the coordinator runs"), nodes)
    }
}

impl Drop for Project {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let logs = self.compose(&["logs", "--no-color", "--tail=10"]).output();
            logs.iter().for_each(|logs| eprintln!("{}", String::from_utf8_lossy(&logs.stdout)));
        }
        let _ = self.compose(&["down", "--volumes", "--timeout=1"]).output();
    }
}

impl Container {
    /// What `docker inspect` said at the JSON `pointer`.
    pub(super) fn field(&self, pointer: &str) -> &Value {
        self.0.pointer(pointer).unwrap_or_else(|| panic!("no {pointer} in {}", self.0))
    }

    pub(super) fn text(&self, pointer: &str) -> &str {
        self.field(pointer).as_str().unwrap()
    }

    fn words(&self) -> Vec<&str> {
        let words = self.field("/Config/Cmd").as_array().unwrap();
        words.iter().map(|word| word.as_str().unwrap()).collect()
    }

    /// The word after `flag` in its command.
    pub(super) fn flag(&self, flag: &str) -> Option<&str> {
        self.words().into_iter().skip_while(|word| *word != flag).nth(1)
    }

    pub(super) fn ip(&self) -> &str {
        let networks = self.field("/NetworkSettings/Networks").as_object().unwrap();
        networks.values().next().unwrap()["IPAddress"].as_str().unwrap()
    }

    /// Runs `nft` in the container's own network namespace.
    pub(super) fn nft(&self, script: &str) -> String {
        let pid = self.field("/State/Pid").to_string();
        output(Command::new("nsenter").args(["--net", "--target", &pid, "nft", script]))
    }

    /// Drops the incoming packets that `matching` selects, until [`Self::heal`].
    pub(super) fn drop_packets(&self, matching: &str) {
        self.nft(&format!(
            "add table ip fault; add chain ip fault input {{ type filter hook input priority 0; }}; \
             add rule ip fault input {matching} counter drop"
        ));
    }

    pub(super) fn has_dropped_packets(&self) -> bool {
        !self.nft("list table ip fault").contains("packets 0 ")
    }

    pub(super) fn heal(&self) {
        self.nft("delete table ip fault");
    }

    pub(super) fn get(&self, path: &str) -> Result<Value, String> {
        let response = agent().get(self.url(path)).call();
        let body = response.and_then(|mut response| response.body_mut().read_to_string());
        Ok(serde_json::from_str(&body.map_err(|error| error.to_string())?).unwrap())
    }

    pub(super) fn put_reading(&self, value: f64, token: &str) -> Result<(), ureq::Error> {
        self.put("/v1/reading", &format!(r#"{{"value": {value}}}"#), token)
    }

    pub(super) fn put(&self, path: &str, body: &str, token: &str) -> Result<(), ureq::Error> {
        let request = agent().put(self.url(path));
        let request = request.header("Authorization", format!("Bearer {token}"));
        request.send(body).map(drop)
    }

    fn url(&self, path: &str) -> String {
        let port = self.text("/NetworkSettings/Ports/8080~1tcp/0/HostPort");
        format!("http://127.0.0.1:{port}{path}")
    }
}

fn agent() -> ureq::Agent {
    let timeout = Some(std::time::Duration::from_secs(20));
    ureq::Agent::config_builder().proxy(None).timeout_global(timeout).build().into()
}
