//! `gaussmesh graph --plan`, on loopback. The Compose file is run in the `compose` module.

use std::net::UdpSocket;

use serde_json::{Map, Value, json};

use super::dense::Optimum;
use super::{awkward_model, example, optimum};
use crate::harness::{Daemon, Site, eventually, require};
use crate::plan::await_release;

/// Whether the nodes' variables, each given with its node's name, are at the optimum of `model`.
pub(crate) fn is_optimal(
    nodes: impl IntoIterator<Item = (Value, Value)>,
    model: &Value,
) -> Result<(), String> {
    let named =
        |(id, own): (Value, Value)| (format!("{}/x", id.as_str().unwrap()), own["x"].clone());
    let variables: Map<String, Value> = nodes.into_iter().map(named).collect();
    let is_whole = variables.values().all(|variable| variable["estimate"].is_array());
    let variables = Value::from(variables);
    require(is_whole && Optimum::of(model).error(&variables) <= 1e-5, variables.to_string())
}

/// Writes a plan on ports from the system, and starts its nodes.
fn start_plan(site: &Site, args: &[&str], nodes: usize) -> Vec<(String, Daemon)> {
    let mut sockets: Vec<_> = (0..nodes).map(|_| UdpSocket::bind("127.0.0.1:0").unwrap()).collect();
    let hosts: Vec<String> =
        sockets.iter().map(|it| it.local_addr().unwrap().to_string()).collect();
    let flags = ["--plan=plan", "--hosts", &hosts.join(",")];
    let planned = json!({"status": "planned", "nodes": nodes, "directory": "plan", "warnings": []});
    assert_eq!(site.json(0, &[args, &flags].concat()), planned);
    assert!(site.refusal(2, &[args, &flags].concat()).contains("is not empty"));

    let folders = std::fs::read_dir(site.path("plan")).unwrap().map(|entry| entry.unwrap().path());
    let start = |folder: std::path::PathBuf| {
        let file = folder.join("node.toml").display().to_string();
        let text = std::fs::read_to_string(&file).unwrap();
        let host =
            hosts.iter().find(|host| text.contains(&format!("listen = \"{host}\""))).unwrap();
        // Each port is held until its daemon starts, so that no other test is given it.
        sockets.retain(|socket| socket.local_addr().unwrap().to_string() != *host);
        await_release(host.rsplit(':').next().unwrap().parse().unwrap());
        let daemon = start_node(site, &file);
        (file, daemon)
    };
    folders.filter(|path| path.is_dir()).map(start).collect()
}

fn start_node(site: &Site, file: &str) -> Daemon {
    let mut command = site.daemon(&["node", "--config", file]);
    Daemon::start(command.env_remove("GAUSSMESH_LISTEN").env_remove("GAUSSMESH_KEY"))
}

#[test]
fn planned_nodes_keep_their_names_and_a_change_that_outlives_a_kill() {
    let (site, mut model) = (Site::new(), awkward_model());
    site.write("m.json", model.to_string());
    let mut nodes = start_plan(&site, &["graph", "m.json"], 8);
    let await_optimum = |nodes: &[(String, Daemon)], model: &Value| {
        let look = |(_, it): &(_, Daemon)| {
            (it.status()["id"].clone(), it.json("GET", "/v1/variables", ""))
        };
        eventually(|| is_optimal(nodes.iter().map(look), model));
    };
    await_optimum(&nodes, &model);

    let (file, node) = nodes.pop().unwrap();
    let fix = &mut model["nodes"][node.status()["id"].as_str().unwrap()]["factors"]["fix"];
    fix["value"] = 40.into();
    let (status, text) = node.request("PUT", "/v1/factors/fix", &[], &fix.to_string());
    assert!(status < 300, "{text}");
    drop(node);
    nodes.push((file.clone(), start_node(&site, &file)));
    await_optimum(&nodes, &model);
}

#[test]
fn a_plan_on_fewer_nodes_says_where_each_variable_is() {
    let (site, path) = (Site::new(), example("positions.json"));
    let nodes = start_plan(&site, &["graph", &path, "--nodes=2"], 2);
    let table = std::fs::read_to_string(site.path("plan/variables.csv")).unwrap();
    eventually(|| {
        let variables = table.lines().skip(1).map(|line| {
            let cells: Vec<&str> = line.split(',').collect();
            let (_, node) = nodes.iter().find(|(_, node)| node.listen == cells[4]).unwrap();
            (cells[0], node.json("GET", "/v1/variables", "")[cells[2]].clone())
        });
        let variables = Value::from_iter(variables);
        let is_whole = variables.as_object().unwrap().values().all(|it| it["estimate"].is_array());
        require(is_whole && optimum(&path).error(&variables) <= 1e-5, variables.to_string())
    });
}
