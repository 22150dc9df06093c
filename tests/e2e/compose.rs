//! Compose clusters: the one in `deploy/mesh` through a series of faults, under min-sum and the
//! junction tree; a planned one, a job and a graph.

mod project;

use std::collections::HashMap;
use std::path::Path;

use gaussmesh_solver::Position;
use serde_json::Value;

use self::project::{Container, Project, docker, output};
use crate::graph::{self, awkward_model};
use crate::harness::{Site, eventually, require};
use crate::linear::Matrix;
use crate::plan::{Sensor, awkward_sensors, field_model, is_optimal, plan};

/// The cluster of `deploy/mesh`, and what the test has told it.
struct Mesh {
    project: Project,
    algorithm: &'static str,
    token: String,
    readings: HashMap<String, f64>,
    coordinator: Container,
    nodes: Vec<Container>,
}

fn name(node: &Container) -> &str {
    node.flag("--id").unwrap_or(node.text("/Config/Hostname"))
}

/// Where a node was told to stand.
fn point(node: &Container) -> (f64, f64) {
    if let Some((x, y)) = node.flag("--position").and_then(|pair| pair.split_once(',')) {
        return (x.parse().unwrap(), y.parse().unwrap());
    }
    match Position::scattered(name(node), node.flag("--scatter").unwrap().parse().unwrap()) {
        Position::Plane { x, y } => (x, y),
        Position::Globe { .. } => unreachable!("a square is flat"),
    }
}

impl Mesh {
    /// The coordinator hands out `algorithm`, or else its default.
    fn up(site: &Site, algorithm: Option<&'static str>) -> Self {
        for file in ["compose.yaml", "up"] {
            let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("deploy/mesh").join(file);
            std::fs::copy(source, site.path(file)).unwrap();
        }
        if let Some(algorithm) = algorithm {
            let text = std::fs::read_to_string(site.path("compose.yaml")).unwrap();
            let command = format!("command: coordinator --algorithm {algorithm}");
            site.write("compose.yaml", text.replace("command: coordinator", &command));
        }
        let project = Project::new(algorithm.unwrap_or("mesh"), site.path(""));
        output(project.command("bash").arg("./up"));
        let variables = std::fs::read_to_string(site.path(".env")).unwrap();
        let token = variables.trim().strip_prefix("MESH_TOKEN=").unwrap().to_owned();
        let (coordinator, nodes) = project.containers();
        let algorithm = algorithm.unwrap_or("min-sum");
        Self { project, algorithm, token, readings: HashMap::new(), coordinator, nodes }
    }

    fn look(&mut self) {
        (self.coordinator, self.nodes) = self.project.containers();
    }

    fn compose(&mut self, args: &[&str]) {
        output(&mut self.project.compose(args));
        self.look();
    }

    /// Gives every other node, `south-west` among them, a new reading, so that there is work to do.
    fn change_readings(&mut self, base: f64) {
        for (at, node) in self.nodes.iter().enumerate() {
            if at % 2 == 0 || name(node) == "south-west" {
                let value = base + 1.5 * at as f64;
                node.put_reading(value, &self.token).unwrap();
                self.readings.insert(name(node).into(), value);
            }
        }
    }

    /// Waits until `nodes` have solved the model that they alone make up.
    #[track_caller]
    fn await_optimum_of(&self, nodes: &[Container]) {
        let sensor = |node: &Container| {
            let first = node.flag("--reading").map(|text| text.parse().unwrap());
            let reading = self.readings.get(name(node)).copied().or(first);
            Sensor { name: name(node).into(), point: point(node), reading, sigma: 1.0 }
        };
        let sensors: Vec<Sensor> = nodes.iter().map(sensor).collect();
        let radius = self.coordinator.flag("--radius").unwrap().parse().unwrap();
        let model = field_model(&sensors, radius, 1.0);
        assert!(!model.links.is_empty() && model.optimum().unwrap().iter().any(Option::is_some));
        eventually(|| {
            let statuses = nodes.iter().map(|node| node.get("/v1/status"));
            is_optimal(&statuses.collect::<Result<Vec<_>, _>>()?, &sensors, &model)
        });
    }

    /// Waits until `count` nodes have solved the whole model, and the coordinator sees each.
    #[track_caller]
    fn await_optimum(&self, count: usize, step: &str) {
        eprintln!("step: {step}");
        assert_eq!(self.nodes.len(), count);
        self.await_optimum_of(&self.nodes);
        for node in &self.nodes {
            // A replica may be left with no sensor in reach.
            let status = node.get("/v1/status").unwrap();
            assert_eq!(status["algorithm"], self.algorithm);
            let state = if status["estimate"].is_null() { "unanchored" } else { "settled" };
            self.await_state(name(node), state);
        }
    }

    #[track_caller]
    fn await_state(&self, id: &str, state: &str) {
        eventually(|| {
            let cluster = self.coordinator.get("/v1/cluster")?;
            let is_it = |node: &Value| node["id"] == id && node["state"] == state;
            require(cluster["nodes"].as_array().unwrap().iter().any(is_it), cluster.to_string())
        });
    }

    fn everyone(&self) -> impl Iterator<Item = &Container> {
        self.nodes.iter().chain([&self.coordinator])
    }
}

fn assert_confined(container: &Container) {
    assert_eq!(container.text("/Config/User"), "65532:65532");
    assert_eq!(container.field("/HostConfig/ReadonlyRootfs"), true);
    assert_eq!(container.text("/HostConfig/CapDrop/0"), "ALL");
    let ports = container.field("/NetworkSettings/Ports").as_object().unwrap();
    for binding in ports.values().filter_map(Value::as_array).flatten() {
        assert_eq!(binding["HostIp"], "127.0.0.1");
    }
}

/// The coordinator ends up in the south. Both halves then get new readings.
fn cut_in_two(mesh: &mut Mesh) {
    let (south, north): (Vec<_>, Vec<_>) =
        mesh.nodes.iter().cloned().partition(|node| point(node).1 < 5.0);
    let with_coordinator = [&south[..], std::slice::from_ref(&mesh.coordinator)].concat();
    for (here, there) in [(&with_coordinator, &north), (&north, &with_coordinator)] {
        let addresses: Vec<&str> = there.iter().map(Container::ip).collect();
        let matching = format!("ip saddr {{ {} }}", addresses.join(", "));
        here.iter().for_each(|container| container.drop_packets(&matching));
    }
    mesh.change_readings(40.0);
    mesh.await_optimum_of(&south);
    mesh.await_optimum_of(&north);
    north.iter().for_each(|node| mesh.await_state(name(node), "failed"));
}

#[test]
#[ignore = "needs Docker, Compose, nftables and root"]
fn the_cluster_returns_to_the_optimum_after_each_fault() {
    run_through_faults(None);
}

#[test]
#[ignore = "needs Docker, Compose, nftables and root"]
fn a_junction_tree_returns_to_the_optimum_after_each_fault() {
    run_through_faults(Some("junction-tree"));
}

fn run_through_faults(algorithm: Option<&'static str>) {
    let site = Site::new();
    let mut mesh = Mesh::up(&site, algorithm);
    mesh.await_optimum(8, "out of the box");
    mesh.everyone().for_each(assert_confined);
    let refusal = mesh.nodes[0].put_reading(1.0, "wrong");
    assert!(matches!(refusal, Err(ureq::Error::StatusCode(401))), "{refusal:?}");
    mesh.change_readings(10.0);
    mesh.await_optimum(8, "new readings");

    mesh.compose(&["kill", "south-west"]);
    mesh.await_optimum(7, "one killed");
    mesh.await_state("south-west", "failed");
    mesh.compose(&["up", "-d", "--no-deps", "south-west"]);
    mesh.await_optimum(8, "it is back, with the reading that it had been given");

    cut_in_two(&mut mesh);
    mesh.everyone().for_each(Container::heal);
    mesh.await_optimum(8, "cut and healed");

    // That spares the HTTP through which the test watches.
    let loss = "iifname != lo meta l4proto udp numgen random mod 100 < 20";
    mesh.everyone().for_each(|container| container.drop_packets(loss));
    for base in [-30.0, 500.0, 0.0] {
        mesh.change_readings(base);
        mesh.await_optimum(8, "20% loss");
    }
    eventually(|| require(mesh.everyone().all(Container::has_dropped_packets), "no loss"));
    mesh.everyone().for_each(Container::heal);

    docker(&["restart", mesh.coordinator.text("/Id")]);
    mesh.look();
    mesh.await_optimum(8, "coordinator restarted");

    mesh.compose(&["up", "-d", "--scale", "node=7"]);
    mesh.await_optimum(11, "scaled up");

    mesh.compose(&["stop", "north-east"]);
    mesh.await_optimum(10, "one stopped");
    mesh.await_state("north-east", "left");

    let before = mesh.nodes.clone();
    mesh.compose(&["up", "-d", "--no-deps", "--scale", "node=5", "node"]);
    mesh.await_optimum(8, "scaled down");
    for gone in before.iter().filter(|old| mesh.nodes.iter().all(|node| name(node) != name(old))) {
        mesh.await_state(name(gone), "left");
    }

    for container in mesh.everyone() {
        let inspect = ["inspect", "--format={{.State.Health.Status}}", container.text("/Id")];
        eventually(|| require(docker(&inspect).trim() == "healthy", name(container)));
    }
}

#[test]
#[ignore = "needs Docker and Compose"]
fn a_planned_cluster_keeps_its_names_and_reaches_the_optimum() {
    let (site, sensors) = (Site::new(), awkward_sensors());
    let model = plan(&site, &sensors, &[]);
    let project = Project::new("plan", site.path("out"));
    output(&mut project.compose(&["up", "-d"]));
    let (coordinator, nodes) = project.containers();
    nodes.iter().chain([&coordinator]).for_each(assert_confined);
    eventually(|| {
        let statuses = nodes.iter().map(|node| node.get("/v1/status"));
        is_optimal(&statuses.collect::<Result<Vec<_>, _>>()?, &sensors, &model)
    });
}

#[test]
#[ignore = "needs Docker; .ci/docker runs it"]
fn a_planned_job_finishes_in_containers_though_one_is_killed_on_the_way() {
    let (site, matrix) = (Site::new(), Matrix::chain(1200, 2.0));
    site.write("j.mtx", matrix.text());
    // Some ten thousand rounds.
    site.json(
        0,
        &["solve", "j.mtx", "--nodes=3", "--method=jacobi", "--synchronous", "--plan=job"],
    );
    let project = Project::new("job", site.path("job"));
    output(&mut project.compose(&["up", "-d"]));
    let id = |node: &str| output(&mut project.compose(&["ps", "-q", node])).trim().to_owned();
    let (first, second) = (id("node-1"), id("node-2"));
    let await_status = |holds: fn(&Value) -> bool| {
        eventually(|| {
            let status = ["exec", &first, "/gaussmesh", "status", "8080", "--json"];
            let status = std::process::Command::new("docker").args(status).output().unwrap().stdout;
            let status = serde_json::from_slice(&status).unwrap_or_default();
            require(holds(&status), status)
        });
    };
    await_status(|status| status["state"] == "solving");
    docker(&["kill", &second]);
    // Unfinished, so the kill has come on the way.
    await_status(|status| status["state"] != "finished");
    docker(&["start", &second]);
    await_status(|status| status["restarts"].as_u64() > Some(0));

    let result = output(&mut project.compose(&["run", "--rm", "-T", "collect", "--json"]));
    assert!(matrix.residual(&serde_json::from_str(&result).unwrap()) <= 1e-8);
    assert_eq!(docker(&["wait", &first, &second]), "0\n0\n");
}

#[test]
#[ignore = "needs Docker; .ci/docker runs it"]
fn a_planned_graph_takes_a_change_in_containers_and_keeps_it_through_a_kill() {
    let (site, mut model) = (Site::new(), awkward_model());
    site.write("m.json", model.to_string());
    site.json(0, &["graph", "m.json", "--plan=graph"]);
    let (project, token) = (Project::new("graph", site.path("graph")), "a-token-for-this-test");
    output(project.compose(&["up", "-d"]).env("MESH_TOKEN", token));
    let await_optimum = |model: &Value| {
        let look =
            |it: &Container| Ok((it.get("/v1/status")?["id"].clone(), it.get("/v1/variables")?));
        let nodes = project.running();
        eventually(|| {
            let nodes: Result<Vec<_>, String> = nodes.iter().map(look).collect();
            graph::plan::is_optimal(nodes?, model)
        });
    };
    await_optimum(&model);

    let node = project.running().remove(0);
    let id = node.get("/v1/status").unwrap()["id"].clone();
    let fix = &mut model["nodes"][id.as_str().unwrap()]["factors"]["fix"];
    fix["value"] = 40.into();
    node.put("/v1/factors/fix", &fix.to_string(), token).unwrap();
    docker(&["kill", node.text("/Id")]);
    docker(&["start", node.text("/Id")]);
    await_optimum(&model);
}
