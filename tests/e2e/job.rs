//! Jobs as processes: planned ones, lost nodes, timeouts and the files of a plan.

use std::path::Path;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::harness::{Daemon, Site, eventually, require};
use crate::linear::Matrix;

/// Jacobi takes millions of rounds on this.
const ENDLESS: [&str; 4] = ["solve", "long.mtx", "--method=jacobi", "--damping=0.9999"];

/// A plan's nodes on ports from the system. `None` is one that is not running.
pub(crate) struct Nodes<'a> {
    site: &'a Site,
    plan: &'a Path,
    running: Vec<Option<Daemon>>,
    peers: Vec<String>,
}

impl<'a> Nodes<'a> {
    fn start(site: &'a Site, plan: &'a Path, count: usize) -> Self {
        Self::start_from(site, plan, &vec![site.program.as_path(); count])
    }

    /// Runs each rank from its own binary.
    pub(crate) fn start_from(site: &'a Site, plan: &'a Path, programs: &[&Path]) -> Self {
        let mut nodes = Self { site, plan, running: Vec::new(), peers: Vec::new() };
        for (rank, program) in programs.iter().enumerate() {
            let node = nodes.launch(program, rank, "127.0.0.1:0");
            nodes.peers.push(node.peer(&format!("node-{}", rank + 1), ""));
            nodes.running.push(Some(node));
        }
        nodes
    }

    fn launch(&self, program: &Path, rank: usize, listen: &str) -> Daemon {
        let mut command = self.site.daemon_from(program, &["node", "--listen", listen, "--config"]);
        command
            .arg(self.plan.join(format!("node-{}/node.toml", rank + 1)))
            .env_remove("GAUSSMESH_KEY");
        Daemon::start(command.args(&self.peers))
    }

    fn node(&mut self, rank: usize) -> &mut Daemon {
        self.running[rank].as_mut().unwrap()
    }

    pub(crate) fn collect(&self, status: i32, flags: &[&str]) -> Value {
        let peers = self.peers.iter().map(String::as_str);
        let words: Vec<&str> =
            ["collect", self.plan.to_str().unwrap()].into_iter().chain(peers).collect();
        self.site.json(status, &[&words, flags].concat())
    }
}

fn site() -> (Site, Matrix) {
    let (site, matrix) = (Site::new(), Matrix::chain(60, 2.01));
    site.write("j.mtx", matrix.text());
    site.write("long.mtx", Matrix::chain(400, 2.0).text());
    (site, matrix)
}

#[test]
fn a_planned_job_survives_a_restart_and_its_nodes_exit_once_it_is_collected() {
    let (site, matrix) = site();
    assert_eq!(site.json(0, &["solve", "j.mtx", "--nodes=3", "--plan=plan"])["status"], "planned");
    let mut nodes = Nodes::start(&site, Path::new("plan"), 3);
    assert!(matrix.residual(&nodes.collect(0, &["--keep"])) <= 1e-8);

    let listen = nodes.running[0].take().unwrap().listen.clone();
    nodes.running[0] = Some(nodes.launch(&site.program, 0, &listen));
    let result = nodes.collect(0, &[]);
    assert!(matrix.residual(&result) <= 1e-8 && result["processes"] == 3);
    for rank in 0..3 {
        nodes.node(rank).await_log("starts over");
        assert!(nodes.node(rank).await_exit().success());
    }
}

#[test]
fn a_node_that_stays_away_fails_the_job_by_name() {
    let (site, _) = site();
    site.json(0, &[&ENDLESS[..], &["--nodes=3", "--plan=plan"]].concat());
    let mut nodes = Nodes::start(&site, Path::new("plan"), 3);
    nodes.node(0).await_status("/state", "solving");
    nodes.node(1).signal(Signal::TERM);
    nodes.node(0).await_status("/absent/0/id", "node-2");
    let page = site.run(&["status", &nodes.node(0).http]).stdout;
    assert!(String::from_utf8(page).unwrap().contains("It waits for node-2 (it has left)"));
    let metrics = nodes.node(0).request("GET", "/metrics", &[], "").1;
    assert!(metrics.contains("gaussmesh_job_absent_nodes 1.0"), "{metrics}");
    let result = nodes.collect(3, &["--timeout=1s"]);
    assert!(
        result["status"] == "node_lost" && result["reason"].as_str().unwrap().contains("node-2")
    );
    // The others stay, since it may yet come back.
    assert_eq!(nodes.node(0).status()["state"], "waiting");

    let alone =
        ["node", "--config=plan/node-1/node.toml", "--listen=127.0.0.1:0", "--timeout=100ms"];
    assert!(site.refusal(3, &alone).contains("timed out waiting for node-2"));
}

#[test]
fn a_job_that_takes_too_long_times_out() {
    for mode in ["--nodes=3", "--simulate"] {
        let result =
            site().0.json(3, &[&ENDLESS[..], &[mode, "--timeout=300ms", "--synchronous"]].concat());
        // On a busy machine, the time may run out before the nodes are linked.
        let is_unlinked = result["status"] == "node_lost" && result["messages"].as_u64() < Some(10);
        assert!(result["status"] == "timed_out" || is_unlinked, "{result}");
    }
}

#[test]
fn a_killed_process_fails_a_local_job_by_name_and_none_is_left() {
    let (site, _) = site();
    let mut command = site.command(&ENDLESS);
    let parent =
        command.arg("--json").stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let read = |path: String| std::fs::read_to_string(path).unwrap_or_default();
    let children: Vec<String> = eventually(|| {
        let children = read(format!("/proc/{0}/task/{0}/children", parent.id()));
        let is_at_work = |pid: &&str| read(format!("/proc/{pid}/status")).contains("Threads:\t3");
        let working: Vec<String> =
            children.split_whitespace().filter(is_at_work).map(str::to_owned).collect();
        require(working.len() == 4, children).map(|()| working)
    });
    let third = children.iter().find(|pid| read(format!("/proc/{pid}/cmdline")).contains("node-3"));
    kill_process(Pid::from_raw(third.unwrap().parse().unwrap()).unwrap(), Signal::KILL).unwrap();
    let output = parent.wait_with_output().unwrap();
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(output.status.code() == Some(3) && result["status"] == "node_lost", "{result}");
    assert!(result["reason"].as_str().unwrap().contains("node-3 has died"), "{result}");
    assert!(children.iter().all(|pid| !Path::new(&format!("/proc/{pid}")).exists()));
}

#[test]
fn a_plan_names_its_hosts_replaces_nothing_and_notices_damage() {
    let (site, _) = site();
    let plan = ["solve", "j.mtx", "--nodes=3", "--plan=plan", "--hosts=pi-{n}.local,10.0.0.9:9000"];
    site.json(0, &plan);
    let table = std::fs::read_to_string(site.path("plan/collect/nodes.csv")).unwrap();
    assert_eq!(
        table,
        "name,host\nnode-1,pi-1.local:7400\nnode-2,10.0.0.9:9000\nnode-3,pi-3.local:7400\n"
    );
    assert!(site.refusal(2, &plan).contains("replaces nothing"));

    let validate = ["validate", "node", "--config=plan/node-2/node.toml"];
    assert_eq!(site.run(&validate).stdout, b"valid: node node-2 on 0.0.0.0:9000\n");
    assert!(
        site.refusal(2, &[&validate[..], &["--peer=x=127.0.0.1:9"]].concat())
            .contains("add --peer node-1=")
    );
    for (file, command) in
        [("plan/node-2/shard", &validate[..]), ("plan/collect/job", &["collect", "plan"])]
    {
        let bytes = std::fs::read(site.path(file)).unwrap();
        site.write(file, &bytes[..bytes.len() - 1]);
        assert!(site.refusal(2, command).contains(&format!("{file}: it is damaged")));
    }
}

/// If this fails, a plan that a release has written no longer runs: read the old layout, and give
/// the new one a new version.
#[test]
fn version_1_plans_of_every_kind_run_and_are_collected() {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/e2e/version-1/plans");
    for (kind, pointer, expected) in [
        ("solve", "/x/0", 0.4),
        ("lstsq", "/x/1", 0.2),
        ("lp", "/objective", 735.0),
        ("num", "/objective", 16.721_510),
        ("infer", "/marginals/0/1", 0.713_450),
    ] {
        let site = Site::new();
        for folder in ["node-1", "node-2", "collect"] {
            std::fs::create_dir(site.path(folder)).unwrap();
            let files = std::fs::read_dir(stored.join(kind).join(folder)).unwrap();
            for file in files.map(|file| file.unwrap().path()).chain([site.path("cluster.key")]) {
                std::fs::copy(&file, site.path(folder).join(file.file_name().unwrap())).unwrap();
            }
        }
        let result = Nodes::start(&site, Path::new("."), 2).collect(0, &[]);
        let found = result.pointer(pointer).and_then(Value::as_f64).unwrap();
        assert!((found - expected).abs() < 1e-5, "{kind}: {result}");
    }
}
