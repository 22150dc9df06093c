//! `gaussmesh plan`. The Compose files that it writes are run in the `compose` module.

use std::collections::BTreeSet;
use std::net::UdpSocket;

use gaussmesh_lab::Model;
use gaussmesh_solver::{Link, Reading};
use serde_json::Value;

use crate::harness::{Daemon, Site, eventually, require};

pub(crate) struct Sensor {
    pub(crate) name: String,
    pub(crate) point: (f64, f64),
    pub(crate) reading: Option<f64>,
    pub(crate) sigma: f64,
}

/// Two rows of sensors, whose names would mean something to YAML, TOML, Compose or a path.
pub(crate) fn awkward_sensors() -> Vec<Sensor> {
    let names = [
        "007",
        "../x",
        "Roof",
        "roof",
        "it's \"${HOME}\" $$ \\n",
        "屋根 ü: #1, 🌡",
        "--a=b",
        "coordinator",
    ];
    let sensor = |(at, name): (usize, &str)| Sensor {
        name: name.into(),
        point: ((at / 2) as f64 - 1.25, (at % 2) as f64 * 0.9),
        reading: (at % 3 != 1).then_some(at as f64 * 3.7 - 5.0),
        sigma: if at == 2 { 0.25 } else { 2.0 },
    };
    names.into_iter().enumerate().map(sensor).collect()
}

/// The field model from its definition, pair by pair.
pub(crate) fn field_model(sensors: &[Sensor], radius: f64, coupling: f64) -> Model {
    let pairs = (0..sensors.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let links = pairs.filter_map(|(i, j)| {
        let ((x, y), (u, v)) = (sensors[i].point, sensors[j].point);
        let reach = (x - u).hypot(y - v) / radius;
        let weight = coupling * (-2.0 * reach * reach).exp();
        (reach <= 1.0).then_some((i, j, Link { weight, offset: 0.0 }))
    });
    let reading = |sensor: &Sensor| Some(Reading { value: sensor.reading?, sigma: sensor.sigma });
    Model { readings: sensors.iter().map(reading).collect(), links: links.collect() }
}

/// `Ok` if the `statuses`, in any order, show the `sensors` settled at the optimum with its links.
pub(crate) fn is_optimal(
    statuses: &[Value],
    sensors: &[Sensor],
    model: &Model,
) -> Result<(), String> {
    assert_eq!(statuses.len(), sensors.len());
    for (at, (sensor, exact)) in sensors.iter().zip(model.optimum().unwrap()).enumerate() {
        let status = statuses.iter().find(|status| status["id"] == *sensor.name);
        let status = status.unwrap_or_else(|| panic!("no {:?} in {statuses:?}", sensor.name));
        let links = model.links.iter().filter(|(i, j, _)| *i == at || *j == at);
        let expected: BTreeSet<&str> = links.map(|(i, j, _)| &*sensors[i + j - at].name).collect();
        let found = status["neighbours"].as_array().unwrap().iter();
        let found: BTreeSet<&str> = found.map(|peer| peer["id"].as_str().unwrap()).collect();
        let is_right = match (exact, status["estimate"].as_f64()) {
            (Some(exact), Some(found)) => {
                status["state"] == "settled" && (found - exact).abs() <= 1e-6
            }
            (None, None) => status["state"] == "unanchored",
            _ => false,
        };
        require(
            is_right && found == expected,
            format!("wanted {exact:?} and {expected:?}, found {status}"),
        )?;
    }
    Ok(())
}

fn cell(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Plans the `sensors` into `out`, and returns the model that the plan should solve.
pub(crate) fn plan(site: &Site, sensors: &[Sensor], args: &[&str]) -> Model {
    let row = |Sensor { name, point: (x, y), reading, sigma }: &Sensor| {
        let reading = reading.map(|value| value.to_string()).unwrap_or_default();
        let sigma = if *sigma == 2.0 { String::new() } else { sigma.to_string() };
        format!("{},{x},{y},{reading},{sigma}\n", cell(name))
    };
    let rows: String = sensors.iter().map(row).collect();
    site.write("sensors.csv", format!("name,x,y,reading,sigma\n{rows}"));
    let common = ["plan", "sensors.csv", "--out=out", "--radius=1.5", "--coupling=3", "--sigma=2"];
    site.refusal(0, &[&common, args].concat());
    field_model(sensors, 1.5, 3.0)
}

fn planned_files(site: &Site) -> Vec<String> {
    let entries = std::fs::read_dir(site.path("out")).unwrap();
    let names: BTreeSet<String> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.into_iter().collect()
}

/// Validates each planned file, and returns its daemon, its path, and what `validate` says.
fn validate(site: &Site) -> Vec<(&'static str, String, String)> {
    let files = planned_files(site);
    std::fs::copy(site.path("cluster.key"), site.path("out/cluster.key")).unwrap();
    let check = |file: String| {
        let daemon = if file == "coordinator.toml" { "coordinator" } else { "node" };
        let path = format!("out/{file}");
        let output = site.run(&["validate", daemon, "--config", &path]);
        assert!(output.status.success() && output.stderr.is_empty(), "{path}: {output:?}");
        (daemon, path, String::from_utf8(output.stdout).unwrap())
    };
    files.into_iter().map(check).collect()
}

/// A child that another test has forked holds a copy of each socket until it executes.
pub(crate) fn await_release(port: u16) {
    eventually(|| {
        let bound = std::fs::read_to_string("/proc/net/udp").unwrap_or_default();
        require(!bound.contains(&format!(": 0100007F:{port:04X} ")), port)
    });
}

fn run_on_loopback(is_coordinated: bool, algorithm: &str) {
    let (site, sensors) = (Site::new(), awkward_sensors());
    let sockets: Vec<_> =
        (0..=sensors.len()).map(|_| UdpSocket::bind("127.0.0.1:0").unwrap()).collect();
    let address = |at: usize| sockets[at].local_addr().unwrap();
    let rows = sensors.iter().enumerate().rev();
    let rows: String =
        rows.map(|(at, s)| format!("{};{}\r\n", cell(&s.name), address(at))).collect();
    site.write("hosts.csv", format!("\u{feff}Sensor;Host\r\n{rows}"));
    let coordinator = format!("--coordinator={}", address(sensors.len()));
    let args = ["--algorithm", algorithm, "--host-table=hosts.csv", &coordinator];
    let model = plan(&site, &sensors, &args[..3 + usize::from(is_coordinated)]);

    let files = validate(&site);
    let caseless: BTreeSet<String> = files.iter().map(|(_, path, _)| path.to_lowercase()).collect();
    assert_eq!(caseless.len(), sensors.len() + usize::from(is_coordinated));
    let mut sockets = sockets;
    let start = |(daemon, path, said): &(&str, String, String)| {
        // Each port is held until its daemon starts, so that no other test is given it.
        let port: u16 = said.trim().rsplit(':').next().unwrap().parse().unwrap();
        sockets.retain(|socket| socket.local_addr().unwrap().port() != port);
        await_release(port);
        Daemon::start(site.daemon(&[daemon, "--config", path]).env_remove("GAUSSMESH_LISTEN"))
    };
    let daemons: Vec<Daemon> = files.iter().map(start).collect();
    let nodes = &daemons[usize::from(is_coordinated)..];
    eventually(|| is_optimal(&Vec::from_iter(nodes.iter().map(Daemon::status)), &sensors, &model));
    assert!(nodes.iter().all(|node| node.status()["algorithm"] == algorithm));
}

#[test]
fn planned_nodes_with_listed_peers_reach_the_optimum() {
    run_on_loopback(false, "min-sum");
}

#[test]
fn planned_nodes_with_a_coordinator_reach_the_optimum() {
    run_on_loopback(true, "min-sum");
}

#[test]
fn planned_nodes_run_the_junction_tree_with_and_without_a_coordinator() {
    run_on_loopback(false, "junction-tree");
    run_on_loopback(true, "junction-tree");
}

#[test]
fn patterns_give_hosts_and_nodes_that_share_one_get_their_own_ports() {
    for (flag, lines) in [
        ("--hosts={name}.test", ["advertise = \"b.test:7400\"", "address = \"a.test:7400\""]),
        ("--hosts=pi-{n}.test:900", ["advertise = \"pi-2.test:900\"", "http = \"127.0.0.1:901\""]),
        ("--hosts=2001:db8::1", ["listen = \"[::]:7401\"", "address = \"[2001:db8::1]:7400\""]),
        ("--coordinator=hub.test", ["coordinator = \"hub.test:7300\"", "location = [52.1, -4.0]"]),
    ] {
        let site = Site::new();
        site.write("s.csv", "name,lat,lon\na,52,-4\nb,52.1,-4\n");
        site.refusal(0, &["plan", "s.csv", "--radius=30km", "--out=out", flag]);
        validate(&site);
        let text = std::fs::read_to_string(site.path("out/node-b.toml")).unwrap();
        assert!(lines.iter().all(|line| text.contains(line)), "{flag}: {text}");
    }
}

#[test]
fn a_file_in_the_way_stops_the_whole_plan() {
    let site = Site::new();
    site.write("s.csv", "name,x,y\na,0,0\nb,1,0\n");
    std::fs::create_dir(site.path("out")).unwrap();
    site.write("out/node-b.toml", "mine");
    let said =
        site.refusal(2, &["plan", "s.csv", "--radius=2", "--out=out", "--coordinator=hub.test"]);
    assert!(said.contains("out/node-b.toml exists"), "{said}");
    assert_eq!(planned_files(&site), ["node-b.toml"]);
    assert_eq!(std::fs::read_to_string(site.path("out/node-b.toml")).unwrap(), "mine");
}

#[test]
fn what_cannot_be_planned_is_refused_at_its_line() {
    let table = "--host-table=h.csv";
    for (names, flag, hosts, complaint) in [
        (["a", "b c"], "--hosts={name}.test", "", "s.csv:3: \"b c\" cannot be part of a host name"),
        (["a", "A"], "--hosts={name}.test", "", "s.csv:3: \"A\" and line 2 would name the same"),
        (["a", "007"], "--hosts={name}", "", "s.csv:3: \"007\" gets no host"),
        (["a", "b"], "--hosts=pi.test:9", "", "s.csv:3: \"b\" would share pi.test:9"),
        (["A", "a-c40bf6cc"], "--sigma=1", "", "s.csv:3: \"a-c40bf6cc\" and line 2 would both be"),
        (["a", "b"], table, "a,pi.test\n", "s.csv:3: \"b\" has no host"),
        (["a", "b"], table, "a,pi.test\nc,pi.test\n", "h.csv:2: no sensor is named \"c\""),
        (["a", "b"], table, "a,pi.test\na,pi.test\n", "h.csv:2: \"a\" has a host already"),
        (["a", "b"], table, "a,pi.test,99999\n", "h.csv:1: \"pi.test:99999\" is not HOST"),
        (["a", "b"], table, "a,0.0.0.0\n", "h.csv:1: \"0.0.0.0\" is not HOST"),
    ] {
        let site = Site::new();
        site.write("s.csv", format!("name,x,y\n{},0,0\n{},1,0\n", names[0], names[1]));
        site.write("h.csv", hosts);
        let said = site.refusal(2, &["plan", "s.csv", "--radius=2", "--out=out", flag]);
        assert!(said.contains(complaint), "{said}");
        assert!(!site.path("out").exists());
    }
}
