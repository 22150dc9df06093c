//! Nodes that find each other through a coordinator.

use std::collections::BTreeMap;

use gaussmesh_lab::Model;
use gaussmesh_solver::{Link, Reading};
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Daemon, Site, await_optimum, eventually, require};

const RADIUS: f64 = 15.0;

struct Member {
    daemon: Daemon,
    spot: (f64, f64),
    reading: Option<f64>,
}

/// A coordinator's nodes, with the model that they ought to be solving.
pub(crate) struct Field {
    pub(crate) site: Site,
    pub(crate) coordinator: Option<Daemon>,
    address: String,
    pub(crate) algorithm: &'static str,
    members: BTreeMap<&'static str, Member>,
}

impl Field {
    /// Five nodes, two of them at one spot and one without a reading.
    pub(crate) fn new(algorithm: &'static str) -> Self {
        Self::at(Site::new(), algorithm)
    }

    pub(crate) fn at(site: Site, algorithm: &'static str) -> Self {
        let mut field = Self {
            site,
            coordinator: None,
            address: "127.0.0.1:0".into(),
            algorithm,
            members: BTreeMap::new(),
        };
        field.start_coordinator();
        field.join("a", (0.0, 0.0), Some(20.0));
        field.join("b", (10.0, 0.0), Some(24.0));
        field.join("c", (10.0, 0.0), None);
        field.join("d", (18.0, -6.0), Some(17.5));
        field.join("e", (6.0, 9.0), Some(30.0));
        field.await_optimum();
        field
    }

    pub(crate) fn start_coordinator(&mut self) {
        let args = [
            "--listen",
            &self.address,
            "--radius=15",
            "--coupling=2",
            "--algorithm",
            self.algorithm,
            "--state-dir=roll",
        ];
        let coordinator = self.site.coordinator(&args);
        self.address = coordinator.listen.clone();
        self.coordinator = Some(coordinator);
    }

    /// Starts a node on a new port, with the state directory of its name.
    pub(crate) fn join(&mut self, id: &'static str, spot: (f64, f64), reading: Option<f64>) {
        let mut command = self.site.daemon(&[
            "node",
            "--id",
            id,
            "--coordinator",
            &self.address,
            "--state-dir",
            id,
        ]);
        command
            .args(["--position", &format!("{},{}", spot.0, spot.1)])
            .args(reading.map(|value| format!("--reading={value}")));
        self.members.insert(id, Member { daemon: Daemon::start(&mut command), spot, reading });
    }

    /// Sends a node this `signal`, and starts it again with what its directory holds.
    pub(crate) fn restart(&mut self, id: &'static str, signal: Signal) {
        let Member { mut daemon, spot, reading } = self.members.remove(id).unwrap();
        daemon.signal(signal);
        daemon.await_exit();
        self.join(id, spot, None);
        self.members.get_mut(id).unwrap().reading = reading;
    }

    pub(crate) fn set_reading(&mut self, id: &str, value: f64) {
        self.node(id).set_reading(value);
        self.members.get_mut(id).unwrap().reading = Some(value);
    }

    pub(crate) fn take(&mut self, id: &str) -> Daemon {
        self.members.remove(id).unwrap().daemon
    }

    pub(crate) fn node(&self, id: &str) -> &Daemon {
        &self.members[id].daemon
    }

    pub(crate) fn model(&self) -> Model {
        let mut model = Model::default();
        for (i, member) in self.members.values().enumerate() {
            model.readings.push(member.reading.map(|value| Reading { value, sigma: 1.0 }));
            for (j, other) in self.members.values().enumerate().take(i) {
                let reach =
                    (member.spot.0 - other.spot.0).hypot(member.spot.1 - other.spot.1) / RADIUS;
                let link = Link { weight: 2.0 * (-2.0 * reach * reach).exp(), offset: 0.0 };
                model.links.extend((reach <= 1.0).then_some((i, j, link)));
            }
        }
        model
    }

    #[track_caller]
    pub(crate) fn await_optimum(&self) {
        await_optimum(self.members.values().map(|member| &member.daemon), &self.model(), 1e-6);
    }

    /// Waits until the coordinator shows these states, in the order of the names.
    #[track_caller]
    pub(crate) fn await_states(&self, states: &[&str]) -> Value {
        eventually(|| {
            let cluster = self.coordinator.as_ref().unwrap().json("GET", "/v1/cluster", "");
            let shown: Vec<&Value> =
                cluster["nodes"].as_array().unwrap().iter().map(|node| &node["state"]).collect();
            require(shown == states, cluster.to_string()).map(|()| cluster)
        })
    }
}

#[test]
fn after_every_change_the_estimates_are_the_optimum_of_those_who_remain() {
    for algorithm in ["min-sum", "licd"] {
        let mut field = Field::new(algorithm);
        assert_eq!(field.node("a").status()["algorithm"], algorithm);

        field.set_reading("b", -8.0);
        field.await_optimum();

        field.join("f", (-5.0, 4.0), Some(11.0));
        field.await_optimum();

        let mut leaver = field.take("e");
        leaver.signal(Signal::TERM);
        assert!(leaver.await_exit().success());
        field.node("a").await_log("neighbour left");
        field.await_optimum();

        drop(field.take("b"));
        field.await_optimum();
        field.await_states(&["settled", "failed", "settled", "settled", "left", "settled"]);

        field.coordinator = None;
        field.node("d").set_reading(40.0);
        field.members.get_mut("d").unwrap().reading = Some(40.0);
        field.await_optimum();
        assert_eq!(field.node("f").check()["nodes"], 4);
    }
}

#[test]
fn every_node_leaves_and_one_joins() {
    let mut field = Field::new("min-sum");
    for id in ["a", "b", "c", "d", "e"] {
        let mut leaver = field.take(id);
        leaver.signal(Signal::TERM);
        assert!(leaver.await_exit().success());
    }
    field.join("f", (1.0, 1.0), Some(3.0));
    field.await_optimum();
    field.await_states(&["left", "left", "left", "left", "left", "settled"]);
}

#[test]
fn links_follow_a_node_that_moves() {
    let mut field = Field::new("min-sum");
    for (x, y) in [(1.0, 1.0), (25.0, -5.0), (500.0, 0.0), (8.0, 3.0)] {
        field.node("a").json("PUT", "/v1/position", &json!({ "x": x, "y": y }).to_string());
        field.members.get_mut("a").unwrap().spot = (x, y);
        field.await_optimum();
    }
    for body in [r#"{"x": 1}"#, r#"{"x": 1, "latitude": 2}"#, r#"{"latitude": 91, "longitude": 0}"#]
    {
        assert_eq!(field.node("a").request("PUT", "/v1/position", &[], body).0, 400);
    }
    assert_eq!(field.node("a").status()["position"], json!({ "x": 8.0, "y": 3.0 }));
}

#[test]
fn a_frozen_node_is_dropped_and_comes_back_when_it_thaws() {
    let mut field = Field::new("licd");
    let frozen = field.members.remove("b").unwrap();
    frozen.daemon.signal(Signal::STOP);
    field.await_optimum();
    frozen.daemon.signal(Signal::CONT);
    field.members.insert("b", frozen);
    field.await_optimum();
    field.await_states(&["settled"; 5]);
}

#[test]
fn a_frozen_coordinator_holds_nobody_up_and_a_restarted_one_rebuilds_its_view() {
    let mut field = Field::new("min-sum");
    field.coordinator.as_ref().unwrap().signal(Signal::STOP);
    for value in 0..20 {
        field.node("a").set_reading(f64::from(value + 1));
        assert_eq!(field.node("d").check()["state"], "converged");
    }
    field.coordinator = None;
    field.start_coordinator();
    field.await_optimum();
    eventually(|| {
        let cluster = field.await_states(&["settled"; 5]);
        let agrees = |shown: &Value| {
            let own = field.node(shown["id"].as_str().unwrap()).status();
            let names = |node: &Value| {
                node["neighbours"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|link| link["id"].clone())
                    .collect::<Vec<_>>()
            };
            shown["estimate"] == own["estimate"]
                && names(shown) == names(&own)
                && own["reconnects"] == 0
        };
        require(cluster["nodes"].as_array().unwrap().iter().all(agrees), cluster.to_string())
    });
}

#[test]
fn status_shows_a_cluster_or_a_node_as_a_table_or_as_json() {
    let field = Field::new("min-sum");
    field.await_states(&["settled"; 5]);
    let status = |args: &[&str]| {
        String::from_utf8(field.site.run(&[&["status"], args].concat()).stdout).unwrap()
    };
    let url = format!("http://{}/", field.coordinator.as_ref().unwrap().http);

    let table = status(&[&url]);
    let row: Vec<&str> = table.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!((row[0], row[1], row[3]), ("a", "settled", "20.0000"));
    assert!(table.ends_with("5 settled\n"), "{table}");
    assert_eq!(
        serde_json::from_str::<Value>(&status(&[&url, "--json"])).unwrap()["nodes"][4]["id"],
        "e"
    );
    assert!(status(&[&field.node("c").http]).starts_with("c is settled: estimate 2"));

    let mut watcher = field.site.command(&["status", &url, "--watch", "--json", "--interval=10ms"]);
    let mut watcher = watcher.stdout(std::process::Stdio::piped()).spawn().unwrap();
    let lines = std::io::BufRead::lines(std::io::BufReader::new(watcher.stdout.take().unwrap()));
    assert_eq!(
        lines.take(3).filter(|line| line.as_ref().unwrap().starts_with(r#"{"nodes""#)).count(),
        3
    );
    assert!(watcher.wait().unwrap().success(), "a closed pipe ends it quietly");
}

#[test]
fn a_wildcard_is_never_advertised_and_ipv4_and_ipv6_meet_on_a_dual_stack() {
    let site = Site::new();
    let has_ipv6 = std::net::UdpSocket::bind("[::1]:0").is_ok();
    let (wildcard, loopback) =
        if has_ipv6 { ("[::]:0", "[::1]") } else { ("0.0.0.0:0", "127.0.0.1") };
    let coordinator = site.coordinator(&["--listen", wildcard, "--radius=30km"]);
    let port = coordinator.listen.rsplit(':').next().unwrap();
    let node = |id, listen, host: &str, reading| {
        site.node(
            id,
            &[
                "--listen",
                listen,
                "--coordinator",
                &format!("{host}:{port}"),
                "--location",
                "-33.9,151.2",
                reading,
            ],
        )
    };
    let nodes = [
        node("a", wildcard, loopback, "--reading=0"),
        node("b", "0.0.0.0:0", "127.0.0.1", "--reading=3"),
    ];
    await_optimum(
        &nodes,
        &crate::harness::model(&[Some(0.0), Some(3.0)], &[(0, 1, 1.0, 0.0)]),
        1e-12,
    );
    let cluster = coordinator.json("GET", "/v1/cluster", "");
    for (at, host) in [loopback, "127.0.0.1"].into_iter().enumerate() {
        assert!(cluster["nodes"][at]["address"].as_str().unwrap().starts_with(host), "{cluster}");
    }
    assert!(site.refusal(2, &["node", "--advertise=0.0.0.0:7400"]).contains("wildcard"));
}
