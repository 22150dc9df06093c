//! The topologies, generated and read.

use std::path::Path;

use gaussmesh_lab::experiment::{Experiment, Platform};

use crate::{Bench, assert_close, converged};

#[test]
fn each_shape_has_the_links_that_it_should() {
    let results = Bench::new().run(
        "[field]\nnodes = 100\n[sweep]\nfield.generate = ['grid', 'ring', 'tree', 'small-world', 'geometric']",
    );
    let links: Vec<usize> = results.runs().iter().map(|run| converged(run)[0].links).collect();
    assert_eq!(links[..4], [180, 100, 99, 200]);
    assert!(links[4].abs_diff(350) < 40, "{links:?}");
}

#[test]
fn the_smallest_fields_run_too() {
    let results = Bench::new().run(
        "[field]\n[[event]]\njoin = 1\n[sweep]\nfield.nodes = [1, 2, 3]\nfield.degree = [1, 7]\n\
         field.generate = ['grid', 'ring', 'tree', 'small-world', 'geometric']",
    );
    assert!(results.runs().iter().all(|run| converged(run).len() == 2));
}

#[test]
fn an_edge_list_gives_weights_and_offsets() {
    let bench = Bench::new()
        .with("sensors.csv", "name,x,y,reading\na,0,0,10\nb,1,0,\nc,2,0,\n")
        .with("edges.csv", "from,to,weight,offset\na,b,2,1\nc,b,1,5\n");
    bench.run("[field]\nedges = 'edges.csv'\nsensors = 'sensors.csv'");
    assert_close(&bench.numbers("nodes.csv", "estimate"), &[10.0, 9.0, 14.0]);
    assert_eq!(converged(&bench.run("[field]\nedges = 'edges.csv'").runs()[0])[0].links, 2);
}

#[test]
fn measured_deliveries_cost_repeats_and_the_poorest_links_are_left_out() {
    let bench = Bench::new().with("rates.txt", "1 2 0.5\n2 1 0.4\n2 3 0.9\n3 2 0.02\n0 1 1\n");
    let field = "seeds = 8\n[field]\ngenerate = 'ring'\nnodes = 3\n";
    let lossy = format!("{field}[network]\ndeliveries = 'rates.txt'");
    let notes = bench.load(&lossy).unwrap().notes().join("\n");
    assert!(
        notes.contains("1, the first on line 5") && notes.ends_with("left out: 2–3"),
        "{notes}"
    );
    let results = bench.run(&lossy);
    assert!(results.runs().iter().all(|run| converged(run)[0].links == 2));
    // Without loss, a chain of three needs six updates.
    assert!(results.comparisons()[0].messages.mean > 8.0);
}

#[test]
fn the_examples_are_valid() {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/scenarios");
    let bench = Bench::new();
    for entry in directory.read_dir().unwrap() {
        // Rehearsing the largest at full size would check nothing more.
        let text =
            std::fs::read_to_string(entry.unwrap().path()).unwrap().replace("100_000", "100");
        assert!(bench.load(&text).unwrap().phases() > 1);
    }
    let on_processes = Platform::Processes("gaussmesh".into());
    assert!(Experiment::load(&directory.join("churn.toml"), on_processes).is_ok());
}
