//! Inference in discrete models, against brute force and a textbook belief propagation.

mod loops;
mod models;
mod reference;
mod regions;
mod trees;

use gaussmesh_jobs::discrete::{Answer, Evidence, Method, Model, Options};
use gaussmesh_jobs::{Failed, run_in_memory};

fn by(method: Method) -> Options {
    Options { method: Some(method), ..Options::DEFAULT }
}

fn infer(
    model: &Model,
    evidence: &Evidence,
    options: Options,
    nodes: usize,
) -> Result<Answer, Failed> {
    let (shards, assembly) = model.cut(evidence, options, nodes).unwrap();
    let answer = assembly.join(run_in_memory(&shards)?).unwrap();
    answer.report.failed.clone().map_or(Ok(answer), Err)
}

#[track_caller]
fn solve(model: &Model, method: Method, nodes: usize) -> Answer {
    infer(model, &Evidence::new(), by(method), nodes).unwrap()
}

#[track_caller]
fn assert_close(found: &[Vec<f64>], expected: &[Vec<f64>], tolerance: f64, case: &str) {
    assert!(found.iter().map(Vec::len).eq(expected.iter().map(Vec::len)), "{case}");
    for (variable, (found, expected)) in found.iter().zip(expected).enumerate() {
        let is_close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
        assert!(is_close, "{case}: variable {variable} has {found:?}, not {expected:?}");
    }
}
