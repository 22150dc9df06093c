//! The detector, on the steps of runs that diverge and of runs that only seem to.

use gaussmesh_graph::{Algorithm, Curvature, DivergenceDetector, SendPolicy};
use rand::Rng;
use serde_json::json;

use crate::mesh::{End, Mesh};
use crate::random::Builder;

fn fires(mut step: impl FnMut(f64) -> f64) -> Option<u32> {
    let mut detector = DivergenceDetector::default();
    (1..20_000).find(|&time| detector.observe(step(f64::from(time))))
}

#[test]
fn steady_growth_is_noticed() {
    assert!(fires(|t| 2_f64.powf(t)).unwrap() < 60);
    assert!(fires(|t| 1.01_f64.powf(t) * (0.3 * t).sin().abs()).unwrap() < 4_000);
    assert!(fires(|t| 0.5_f64.powf(t) + 1e-9 * 1.1_f64.powf(t)).unwrap() < 700);
    assert_eq!(fires(|_| f64::INFINITY), Some(1));
    assert_eq!(fires(|_| f64::NAN), Some(1));
}

#[test]
fn other_growth_is_not() {
    let mut rng = Builder::new(0).rng;
    assert_eq!(fires(|t| 0.999_f64.powf(t)), None);
    assert_eq!(fires(|t| if t < 500.0 { 1e-15 } else { 1e20 * 0.9_f64.powf(t - 500.0) }), None);
    assert_eq!(fires(|_| 10_f64.powf(rng.random_range(-15.0..15.0))), None);
    assert_eq!(fires(|t| t * t), None);
    // The front of a distant change, as far as it is above rounding.
    assert_eq!(fires(|t| Some((-3e4 / t).exp()).filter(|&step| step > 1e-16).unwrap_or(0.0)), None);
}

/// Each node measures nearly the sum of all variables, so each corrects the same error at once.
#[test]
fn a_mesh_that_diverges_is_noticed_and_damping_cures_it() {
    let mut builder = Builder::new(0);
    let all: Vec<_> = (0..16).map(|node| builder.variable(node, 1)).collect();
    for node in 0..16 {
        builder.measure(&[node], &[0.0], 1.0);
        let a: Vec<_> = builder.vector(16).iter().map(|x| 1.0 + 0.3 * x).collect();
        builder.factor(node, &all, json!({"kind": "linear", "a": a, "b": 1}));
    }
    let run = |damping| {
        let mut mesh = Mesh::new(&builder.model, 0);
        let end = mesh.run(Algorithm::MinSum, SendPolicy::new(1e-6).with_damping(damping));
        (end, mesh.sweep(Curvature::Inliers).0.bound().is_some_and(|bound| bound < 1e-3))
    };
    assert_eq!(run(0.0), (End::Diverged, false));
    assert_eq!(run(0.8), (End::Silent, true));
}
