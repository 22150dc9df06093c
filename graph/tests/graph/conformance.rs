//! The models in `$SHARED_DATA/graphs`, against their published objectives.

use gaussmesh_graph::{Algorithm, Curvature, SendPolicy};
use serde_json::Value;

use crate::mesh::{End, Mesh};
use crate::reference::Reference;
use crate::sweep::determined;

const TOLERANCE: f64 = 1e-6;

fn load(name: &str) -> Value {
    let folder = std::env::var("SHARED_DATA").expect("SHARED_DATA names the folder of public data");
    serde_json::from_str(&std::fs::read_to_string(format!("{folder}/graphs/{name}.json")).unwrap())
        .unwrap()
}

#[test]
#[ignore = "reads $SHARED_DATA"]
fn conformance_of_message_passing() {
    for (name, algorithm, objective) in [
        ("signed-20", Algorithm::MinSum, -13.11706704),
        ("signed-20", Algorithm::Licd, -13.11706704),
        ("clocks-30", Algorithm::MinSum, 48.97674797),
        ("grid-ieee14", Algorithm::MinSum, 5.009707594),
        ("grid-ieee118", Algorithm::MinSum, 78.14219518),
    ] {
        let model = load(name);
        let reference = Reference::new(&model);
        for share in [1e-1, 1e-2, 1e-3, 1e-4] {
            let (mut worst, mut messages, mut excess) = (0.0_f64, 0, 0.0_f64);
            for seed in 0..10 {
                let mut mesh = Mesh::new(&model, seed);
                assert_eq!(
                    mesh.run(algorithm, SendPolicy::new(share * TOLERANCE)),
                    End::Silent,
                    "{name}"
                );
                let (tally, _) = mesh.sweep(Curvature::Inliers);
                let bound = tally.bound().unwrap();
                assert!(mesh.error(&reference) <= bound + 1e-11, "{name}");
                (worst, messages) = (worst.max(bound), messages + mesh.messages);
                excess = excess.max((tally.objective() / objective - 1.0).abs());
            }
            println!(
                "{name}, {algorithm}, accuracy {share:e} of the tolerance: bound {worst:.1e}, objective off by {excess:.0e}, {} messages",
                messages / 10
            );
            assert!(share > 1e-3 || (worst <= TOLERANCE && excess < 1e-7), "{name}");
        }
    }
}

#[test]
#[ignore = "reads $SHARED_DATA"]
fn conformance_where_min_sum_fails_and_the_sweep_does_not() {
    let model = load("grid-ieee118-injections");
    for damping in [0.0, 0.5] {
        let mut mesh = Mesh::new(&model, 0);
        let end = mesh.run(Algorithm::MinSum, SendPolicy::new(1e-9).with_damping(damping));
        let bound = mesh.sweep(Curvature::Inliers).0.bound();
        let unknown = mesh.names().filter(|name| mesh.covariance(name).is_none()).count();
        println!(
            "damping {damping}: {end:?} after {} messages, {unknown} variables without an estimate, bound {bound:?}",
            mesh.messages
        );
        assert!(
            end != End::Silent || bound.unwrap() >= mesh.error(&Reference::new(&model)) - 1e-10
        );
    }
    let mut mesh = Mesh::new(&model, 0);
    let (_, marginals) = mesh.sweep(Curvature::Inliers);
    for (name, marginal) in &marginals {
        mesh.set_point(name, determined(&[0.0], marginal).0);
    }
    let (tally, _) = mesh.sweep(Curvature::Inliers);
    assert!(tally.bound().unwrap() < 1e-12 && (tally.objective() - 28.46636665).abs() < 1e-7);
    let (optimum, covariance) = determined(&[0.0], &marginals["bus118/x"]);
    assert!(
        (optimum[0] - 0.38852935).abs() < 1e-8 && (covariance[0] / 6.33666e-9 - 1.0).abs() < 1e-5
    );
}
