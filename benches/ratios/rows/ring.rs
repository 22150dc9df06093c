//! A cold start on a ring whose links are up, beside DISROPT's ADMM.

use std::time::{Duration, Instant};

use gaussmesh_lab::{Cluster, Mesh, Model};
use gaussmesh_node::{Config, Peer, Request};
use gaussmesh_proto::{Address, Conditions, NodeId};
use serde::Deserialize;

use crate::field::{self, TOLERANCE};
use crate::process::{run_for_json, wait_until};
use crate::site::Site;
use crate::table::{Figure, Line, Target, median, medians};
use crate::{Outcome, ensure, peers};

const NODES: usize = 8;
const TRIALS: usize = 75;
/// The pause between two looks at the estimates. Each look takes time from the nodes.
const LOOK_GAP: Duration = Duration::from_millis(1);
/// Ample time for the last updates of one trial to arrive before the next.
const REST: Duration = Duration::from_millis(10);

/// What `ring.py` says of its best penalty.
#[derive(Deserialize)]
struct Admm {
    penalty: f64,
    iterations: u32,
    seconds: Vec<f64>,
    estimates: Vec<Option<f64>>,
}

pub(super) fn measure(site: &Site) -> Outcome<Vec<Line>> {
    let model = field::model(NODES, 1.0, |i, j| i - j == 1 || i - j == NODES - 1);
    let [seconds, updates] = time_nodes(site, &model)?;
    let what = format!("a ring of {NODES} processes, to {TOLERANCE:e}");
    let line = Line::new(what, Figure::Seconds(seconds)).remark(format!("{updates} updates"));
    if !site.has_peers {
        return Ok(vec![line]);
    }
    let admm: Admm = run_for_json(peers::mpi(NODES, "ring.py")?.arg(TOLERANCE.to_string()))?;
    let error = model.max_error(&admm.estimates)?;
    ensure(admm.estimates.len() == NODES && error <= TOLERANCE, || {
        format!("DISROPT ended {error:.1e} off")
    })?;
    let peer = format!("DISROPT's ADMM, penalty {}, {} iterations", admm.penalty, admm.iterations);
    Ok(vec![
        line.beside(Figure::Seconds(median(admm.seconds)), peer).target(Target::Fraction(200.0)),
    ])
}

/// From the order to start until all estimates have been seen to be right; and the updates sent.
fn time_nodes(site: &Site, model: &Model) -> Outcome<[f64; 2]> {
    let (mut cluster, ids) = start(site, model)?;
    medians(TRIALS, |_| {
        cluster.suspend(&ids, REST)?;
        let mut samples = cluster.sample(&ids)?;
        let before: u64 = samples.iter().map(|sample| sample.traffic.updates).sum();
        let start = Instant::now();
        cluster.order_all(&ids, &Request::Resume)?;
        wait_until("the ring is solved", LOOK_GAP, || {
            samples = cluster.sample(&ids)?;
            let estimates: Vec<_> = samples.iter().map(|sample| sample.estimate).collect();
            Ok(model.max_error(&estimates)? <= TOLERANCE)
        })?;
        let seconds = start.elapsed().as_secs_f64();
        let after: u64 = samples.iter().map(|sample| sample.traffic.updates).sum();
        Ok([seconds, (after - before) as f64])
    })
}

fn start(site: &Site, model: &Model) -> Outcome<(Cluster, Vec<NodeId>)> {
    let mut cluster = Cluster::new(site.program.clone(), Conditions::default(), 0)?;
    let (mut ids, mut addresses) = (Vec::<NodeId>::new(), Vec::<Address>::new());
    for (node, reading) in model.readings.iter().enumerate() {
        let peers = field::dialled(model, node)
            .map(|(peer, link)| Peer {
                id: ids[peer].clone(),
                address: addresses[peer].clone(),
                link,
            })
            .collect();
        ids.push(format!("n{node}").parse()?);
        let reading = reading.map(|reading| reading.value);
        addresses.push(cluster.start(Config {
            reading,
            peers,
            ..Config::new(ids[node].clone())
        })?);
    }
    cluster.await_links(&ids, &model.degrees(), Duration::from_secs(30))?;
    Ok((cluster, ids))
}
