//! Graph nodes that know no address but their coordinator's.

use gaussmesh_coordinator::{Coordinator, GraphView, MemberState, SavedMembers};
use gaussmesh_graph::{Part, Patch};
use gaussmesh_lab::graph::GraphMesh;
use gaussmesh_lab::{Departure, Mesh, Simulator};
use gaussmesh_node::graph::{Answer, Config, Request, Status};
use gaussmesh_proto::{Conditions, Time, store};
use gaussmesh_solver::Position;
use serde_json::json;

use crate::world::{self, bad_network, millis, name, rule};

const SPOT: Position = Position::Plane { x: 0.0, y: 0.0 };

/// A coordinator with a radius, and nodes that all stand at one spot.
struct Site {
    mesh: Simulator,
    seed: u64,
}

/// The variable `x`, which is 1 more than the `previous` node's, or else 10.
fn part(id: &str, previous: Option<&str>) -> Part {
    let factor = match previous {
        Some(node) => {
            json!({"kind": "between", "variables": [format!("{node}/x"), "x"], "value": [1]})
        }
        None => json!({"kind": "prior", "variables": ["x"], "value": [10]}),
    };
    let part = json!({"variables": {"x": {}}, "factors": {"f": factor}});
    Part::from_json(id, &part.to_string()).unwrap()
}

impl Site {
    fn new(conditions: Conditions, seed: u64) -> Self {
        let mut site = Self { mesh: Simulator::new(conditions, seed), seed };
        site.start_coordinator(SavedMembers::default());
        site
    }

    /// The chain a, b, c, at rest. Each node starts before the one that it needs.
    fn chain(conditions: Conditions, seed: u64) -> Self {
        let mut site = Self::new(conditions, seed);
        for (id, previous) in [("c", Some("b")), ("b", Some("a")), ("a", None)] {
            site.start(id, previous);
            site.mesh.pass(millis(seed % 2 * 2000));
        }
        site.await_estimate("b", Some(11.0));
        site.await_estimate("c", Some(12.0));
        site
    }

    fn start_coordinator(&mut self, saved: SavedMembers) {
        let config =
            gaussmesh_coordinator::Config { rule: Some(rule(1.0, 1.0)), ..Default::default() };
        self.mesh.start_machine(&name("hub"), |now| Coordinator::new(now, config, saved));
    }

    fn start(&mut self, id: &str, previous: Option<&str>) {
        let mut config = Config::new(name(id));
        (config.coordinator, config.position) = (Some(self.mesh.address(&name("hub"))), Some(SPOT));
        self.mesh.start_graph(config, part(id, previous)).unwrap();
    }

    fn start_sensor(&mut self, id: &str, value: f64) {
        let mut config = gaussmesh_node::Config::new(name(id));
        (config.coordinator, config.position) = (Some(self.mesh.address(&name("hub"))), Some(SPOT));
        config.reading = Some(value);
        self.mesh.start(config).unwrap();
    }

    /// Kills a process. Nothing is saved, so its successor knows no other node's address.
    fn crash(&mut self, id: &str) {
        self.mesh.stop(&name(id), Departure::Crash).unwrap();
    }

    fn ask(&mut self, id: &str, request: Request) -> Answer {
        self.mesh.ask_graph(vec![(name(id), request)]).unwrap().remove(0)
    }

    fn status(&mut self, id: &str) -> Status {
        let Answer::Status(status) = self.ask(id, Request::Status) else { panic!("no status") };
        *status
    }

    fn coordinator(&self) -> (&Coordinator, Time) {
        (self.mesh.machine(&name("hub")).unwrap(), Time::ZERO + self.mesh.elapsed())
    }

    fn view(&self, id: &str) -> Option<GraphView> {
        let (coordinator, now) = self.coordinator();
        coordinator.graph_nodes(now).remove(&name(id))?
    }

    /// Runs until the coordinator shows this estimate of the node's variable.
    #[track_caller]
    fn await_estimate(&mut self, id: &str, expected: Option<f64>) {
        let (seed, deadline) = (self.seed, self.mesh.elapsed() + millis(120_000));
        let is_right = |view: GraphView| match (&view.estimates["x"], expected) {
            (Some(estimate), Some(expected)) => (estimate[0] - expected).abs() < 1e-6,
            (estimate, _) => estimate.is_none() && expected.is_none(),
        };
        while !self.view(id).is_some_and(is_right) {
            assert!(self.mesh.elapsed() < deadline, "seed {seed}: {:?}", self.status(id));
            self.mesh.pass(millis(100));
        }
    }
}

#[test]
fn a_node_that_restarts_at_a_new_address_is_found_again() {
    for (seed, conditions) in (0..8).zip([Conditions::default(), bad_network()].into_iter().cycle())
    {
        let mut site = Site::chain(conditions, seed / 2);
        site.crash("a");
        site.await_estimate("b", None);
        let view = site.view("b").unwrap();
        assert_eq!((view.undetermined_variables, view.waiting_factors), (1, 1), "{view:?}");
        assert!(view.waiting.contains_key("f"), "{view:?}");

        site.mesh.readdress(&name("a"));
        site.start("a", None);
        site.await_estimate("b", Some(11.0));
        site.await_estimate("c", Some(12.0));
    }
}

#[test]
fn links_outlive_the_coordinator_and_its_successor_is_asked_again() {
    for seed in 0..4 {
        let mut site = Site::chain(Conditions::default(), seed);
        site.crash("hub");
        site.mesh.pass(millis(20_000));
        assert_eq!(site.status("b").neighbours.len(), 2);

        site.crash("a");
        site.mesh.readdress(&name("a"));
        site.start("a", None);
        site.mesh.pass(millis(20_000));
        assert_eq!(site.status("b").waiting_factors, 1);

        site.start_coordinator(SavedMembers::default());
        site.await_estimate("c", Some(12.0));
    }
}

#[test]
fn a_new_factor_finds_its_node_and_a_departed_asker_is_forgotten() {
    let mut site = Site::chain(Conditions::default(), 0);
    let patch = Patch::between(&part("c", Some("b")), &part("c", Some("a")));
    assert_eq!(site.ask("c", Request::Patch(patch)), Answer::Done);
    site.await_estimate("c", Some(11.0));

    site.mesh.stop(&name("b"), Departure::Leave).unwrap();
    site.crash("a");
    site.await_estimate("c", None);
    site.mesh.readdress(&name("a"));
    site.start("a", None);
    site.await_estimate("c", Some(11.0));
}

#[test]
fn a_change_that_moves_no_estimate_shows_at_once_and_the_undetermined_come_first() {
    let mut site = Site::chain(Conditions::default(), 0);
    let mut patch = json!({"variables": {"z": {}}, "factors": {}});
    for name in (10..40).map(|i| format!("v{i}")) {
        patch["variables"][&name] = json!({});
        patch["factors"][&name] = json!({"kind": "prior", "variables": [name], "value": 0});
    }
    let waits = json!({"kind": "prior", "variables": ["absent/x"], "value": 0});
    for patch in [patch, json!({"factors": {"waits": waits}})] {
        site.mesh.pass(millis(3000));
        let patch = Patch::from_json(&patch.to_string()).unwrap();
        assert_eq!(site.ask("a", Request::Patch(patch)), Answer::Done);
    }
    site.mesh.pass(millis(1000));
    let view = site.view("a").unwrap();
    assert_eq!((view.estimates.len(), view.estimates.get("z")), (16, Some(&None)), "{view:?}");
    assert!(view.waiting.contains_key("waits"), "{view:?}");
}

#[test]
fn the_radius_links_a_field_and_leaves_graph_nodes_alone() {
    let mut site = Site::new(Conditions::default(), 0);
    site.start_sensor("early", 20.0);
    for (id, previous) in [("a", None), ("b", Some("a")), ("alone", None)] {
        site.mesh.pass(millis(500));
        site.start(id, previous);
    }
    site.mesh.pass(millis(500));
    site.start_sensor("late", 26.0);
    site.await_estimate("b", Some(11.0));
    site.mesh.pass(millis(20_000));

    let early = world::status(&mut site.mesh, &name("early"));
    assert!((early.estimate.unwrap() - 22.0).abs() < 1e-6 && early.absent.is_empty(), "{early:?}");
    assert!(world::status(&mut site.mesh, &name("late")).absent.is_empty());
    let (coordinator, now) = site.coordinator();
    let cluster = coordinator.cluster(now);
    let links = cluster.nodes.iter().map(|node| (node.id.as_str(), node.neighbours.len()));
    assert!(links.eq([("a", 1), ("alone", 0), ("b", 1), ("early", 1), ("late", 1)]), "{cluster:?}");
    // A node that is sent a frame of the other engine hangs up, and so would have joined twice.
    assert_eq!(cluster.events.len(), 5, "{cluster:?}");
    assert!(cluster.nodes.iter().all(|node| node.position == Some(SPOT)));
    assert!(coordinator.graph_nodes(now).into_keys().eq(["a", "alone", "b"].map(name)));
}

#[test]
fn a_field_node_that_takes_an_askers_name_is_told_of_no_address() {
    let mut site = Site::chain(Conditions::default(), 0);
    site.crash("b");
    site.start_sensor("b", 5.0);
    site.mesh.pass(millis(20_000));
    site.crash("a");
    site.start("a", None);
    let restarted = site.mesh.elapsed().as_secs_f64();
    site.mesh.pass(millis(20_000));

    let (coordinator, now) = site.coordinator();
    let sensor = coordinator.cluster(now).nodes.remove(1);
    assert!(sensor.reading == Some(5.0) && sensor.since_seconds < restarted, "{sensor:?}");
    let reason = site.view("c").unwrap().waiting.remove("f").unwrap();
    assert!(reason.contains("field"), "{reason}");
}

#[test]
fn a_node_that_dials_the_coordinator_as_a_peer_is_told_so() {
    let mut site = Site::new(Conditions::default(), 0);
    let mut config = Config::new(name("b"));
    config.peers.insert(name("a"), site.mesh.address(&name("hub")));
    site.mesh.start_graph(config, part("b", Some("a"))).unwrap();
    site.mesh.pass(millis(2000));
    let reason = site.status("b").absent.remove(0).reason.unwrap();
    assert!(reason.contains("b asked for a but reached the coordinator"), "{reason}");
}

#[test]
fn a_saved_graph_node_that_does_not_return_shows_as_a_failed_one() {
    let mut site = Site::new(Conditions::default(), 0);
    site.crash("hub");
    let field = json!({"address": "127.0.0.1:1", "position": null, "has_left": false});
    let mut graph = field.clone();
    graph["is_graph"] = true.into();
    let file = store::encode(&json!({"nodes": {"field": field, "graph": graph}}));
    site.start_coordinator(store::decode(&file).unwrap());
    site.mesh.pass(millis(20_000));

    let (coordinator, now) = site.coordinator();
    let states = coordinator.cluster(now).nodes.into_iter().map(|node| node.state);
    assert!(states.eq([MemberState::Failed; 2]));
    assert!(coordinator.graph_nodes(now).into_iter().eq([(name("graph"), None)]));
}
