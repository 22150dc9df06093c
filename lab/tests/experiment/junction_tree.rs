//! Scenarios that choose the junction tree, and the packets that they count.

use crate::{Bench, SCATTER, converged};

#[test]
fn a_sweep_sets_it_beside_min_sum_on_the_wire() {
    let bench = Bench::new();
    let results =
        bench.run(&format!("{SCATTER}[sweep]\nalgorithm = ['min-sum', 'junction-tree']\n"));
    let [loopy, tree] = [0, 1].map(|run| &converged(&results.runs()[run])[0]);
    assert!(tree.messages * 10 < loopy.messages, "{} and {}", tree.messages, loopy.messages);
    for phase in [loopy, tree] {
        assert_eq!(phase.wire_bytes, phase.packets.map(|packets| phase.bytes + 70 * packets));
    }
    assert_eq!(bench.column("phases.csv", "algorithm"), ["min-sum", "junction-tree"]);
    let packets = [loopy, tree].map(|phase| phase.packets.unwrap() as f64);
    assert_eq!(bench.numbers("phases.csv", "packets"), packets);
}

#[test]
fn a_cold_restart_forgets_what_a_warm_one_keeps() {
    let results = Bench::new().run(&format!(
        "algorithm = 'junction-tree'\nprove = true\n{SCATTER}\
         [[event]]\nreading = 1\n[[event]]\nleave = 1\n[[event]]\njoin = 1\n\
         [sweep]\nrestart = ['warm', 'cold']\n"
    ));
    let [warm, cold] = [0, 1].map(|run| converged(&results.runs()[run]));
    assert!(warm[1].bytes < cold[1].bytes, "{} and {}", warm[1].bytes, cold[1].bytes);
    for phase in cold {
        assert!(phase.nodes_woken > phase.nodes * 3 / 4, "{phase:?}");
    }
}

#[test]
fn it_takes_synchronous_rounds_and_a_lossy_network() {
    for (top, network) in [("schedule = 'synchronous'", ""), ("", "loss = 0.3\njitter = '5ms'")] {
        let results = Bench::new().run(&format!(
            "algorithm = 'junction-tree'\n{top}\n{SCATTER}[network]\n{network}\n\
             [[event]]\ncrash = 2\n[[event]]\npartition = 0.5\n[[event]]\nheal = true\n"
        ));
        assert_eq!(converged(&results.runs()[0]).len(), 4);
    }
}
