//! Reading, writing and patching models, and every refusal.

use gaussmesh_graph::{
    Algorithm, Factor, Model, ModelError, NoiseModel, Part, Patch, Variable, limits,
};
use serde_json::json;

use crate::random::loopy;

const PART: &str = r#"{"variables": {"x": {"size": 2}, "y": {}},
    "factors": {"fix": {"kind": "prior", "variables": ["a/x"], "value": [3, 4]}}}"#;

fn refusal<T: std::fmt::Debug>(result: Result<T, ModelError>) -> String {
    let error = result.unwrap_err();
    format!("{} {}", error.code(), error.place())
}

#[test]
fn factors_are_refused_with_place_and_code() {
    let table = r#"
        "prior", "variables": ["x"], "value": [1] => wrong_size value
        "prior", "variables": ["x"], "value": [] => wrong_size value
        "prior", "variables": ["x", "b/x"], "value": [1, 2] => wrong_size value
        "prior", "variables": ["x"], "value": [1, "2"] => wrong_type value[1]
        "prior", "variables": ["x"], "value": [1, 1e31] => out_of_range value[1]
        "prior", "variables": ["x"] => missing_key value
        "prior", "variables": [], "value": 1 => wrong_size variables
        "prior", "variables": ["z"], "value": 1 => unknown_variable variables[0]
        "prior", "variables": ["a/z"], "value": 1 => unknown_variable variables[0]
        "prior", "variables": ["b/"], "value": 1 => bad_name variables[0]
        "prior", "variables": ["y"], "value": 1, "sigm": 1 => unknown_key sigm
        "prior", "variables": ["y"], "value": 1, "value": 1 => duplicate value
        "prior", "variables": ["y"], "value": 1, "sigma": 0 => out_of_range sigma
        "prior", "variables": ["y"], "value": 1e25, "sigma": 1e-9 => out_of_range sigma
        "prior", "variables": ["x"], "value": [1, 2], "sigma": [1] => wrong_size sigma
        "prior", "variables": ["x"], "value": [1, 2], "sigma": [1, -1] => out_of_range sigma[1]
        "prior", "variables": ["y"], "value": 1, "sigma": 1, "covariance": 1 => conflicting_keys covariance
        "prior", "variables": ["x"], "value": [1, 2], "covariance": 1 => wrong_size covariance
        "prior", "variables": ["x"], "value": [1, 2], "covariance": [1, 2] => wrong_size covariance
        "prior", "variables": ["x"], "value": [1, 2], "covariance": [[1, 0], [0]] => wrong_size covariance[1]
        "prior", "variables": ["x"], "value": [1, 2], "covariance": [[1, 0], [0.1, 1]] => not_symmetric covariance[1][0]
        "prior", "variables": ["x"], "value": [1, 2], "information": [[1, 1], [1, 1]] => not_positive_definite information[1]
        "prior", "variables": ["y"], "value": 1, "huber": 0 => out_of_range huber
        "prior", "variables": ["y"], "value": 1, "max_age": 30 => wrong_type max_age
        "prior", "variables": ["y"], "value": 1, "max_age": "0s" => out_of_range max_age
        "prior", "variables": ["y"], "value": 1, "max_age": "18446744073709551615s 1000000000ns" => wrong_type max_age
        "between", "variables": ["y"], "value": 1 => wrong_size variables
        "between", "variables": ["x", "b/x"], "value": 1 => wrong_size value
        "between", "variables": ["y", "a/y"], "value": 1 => duplicate variables[1]
        "linear", "variables": ["x"], "a": [[1, 2], [3]], "b": [1, 2] => wrong_size a[1]
        "linear", "variables": ["x"], "a": [1, 2], "b": [1, 2] => wrong_size b
        "linear", "variables": ["x"], "a": [1, 2, 3], "b": 1 => wrong_size a
        "quadratic", "variables": ["y"], "j": 1, "h": [1, 2] => wrong_size h
        "quadratic", "variables": ["y"], "j": 1, "h": 1, "sigma": 1 => conflicting_keys sigma
        "quadratic", "variables": ["y"], "j": 1, "h": 1, "huber": 1 => conflicting_keys huber
        "range", "variables": ["x", "b/x"], "value": 1 => unsupported kind"#;
    let part = Part::from_json("a", PART).unwrap();
    for (body, expected) in table.lines().filter_map(|line| line.split_once(" => ")) {
        let patch = Patch::factor_from_json("f", &format!(r#"{{"kind": {body}}}"#));
        let found = refusal(patch.and_then(|patch| part.check("a", &patch)));
        assert_eq!(found, expected.replace(' ', " factors.f."), "{body}");
    }
}

#[test]
fn models_are_refused_with_place_and_code() {
    let table = r#"
        {"nodes": } => syntax line 1, column 19
        {"nodes": 1e999} => out_of_range line 1, column 23
        {} => missing_key nodes
        {"nodes": {"a": {}, "a": {}}} => duplicate nodes.a
        {"nodes": {" a": {}}} => bad_name nodes
        {"nodes": {"a": {"factor": {}}}} => unknown_key nodes.a.factor
        {"nodes": {"a": {"variables": {"x": null}}}} => wrong_type nodes.a.variables.x
        {"nodes": {"a": {"variables": {"x/y": {}}}}} => bad_name nodes.a.variables.x/y
        {"nodes": {"a": {"variables": {"x": {"size": 1.5}}}}} => out_of_range nodes.a.variables.x.size
        {"nodes": {"a": {"variables": {"x": {"size": 129}}}}} => too_large nodes.a.variables.x.size
        {"nodes": {"a": {"variables": {"x": {"kind": "se2"}}}}} => unsupported nodes.a.variables.x.kind
        {"nodes": {"a": {"variables": {"x": {"initial": [1, 2]}}}}} => wrong_size nodes.a.variables.x.initial
        {"nodes": {"a": FIX}} => unknown_node nodes.a.factors.f.variables[0]
        {"nodes": {"a": FIX, "b/c": {}}} => unknown_variable nodes.a.factors.f.variables[0]
        {"nodes": {"a": FIX, "b/c": {"variables": {"x": {"size": 2}}}}} => wrong_size nodes.a.factors.f.value"#;
    let fix = r#"{"factors": {"f": {"kind": "prior", "variables": ["b/c/x"], "value": 1}}}"#;
    for (text, expected) in table.lines().filter_map(|line| line.split_once(" => ")) {
        assert_eq!(refusal(Model::from_json(&text.replace("FIX", fix))), expected, "{text}");
    }
    assert!(Model::from_json("\u{feff}{\"nodes\": {}}").is_ok());
    assert_eq!(Model::from_json(&"[".repeat(10_000)).unwrap_err().code(), "syntax");
    assert!(serde_json::from_str::<Variable>(r#"{"size": 0}"#).is_err());
    assert_eq!(refusal(Factor::prior(&["x"], vec![f64::NAN])), "out_of_range value[0]");
    for name in ["", "a\n", &"x".repeat(129)] {
        assert_eq!(Patch::default().remove_factor(name).unwrap_err().code(), "bad_name");
    }
}

#[test]
fn everything_reads_back_equal() {
    for seed in 0..30 {
        let model = Model::from_json(&loopy(seed, false).model.to_string()).unwrap();
        assert_eq!(serde_json::from_str::<Model>(&json!(model).to_string()).unwrap(), model);
        for (_, part) in model.parts() {
            assert_eq!(serde_json::from_str::<Part>(&json!(part).to_string()).unwrap(), *part);
        }
    }
    let text = r#"{"variables": {"x": {"initial": 0.1}, "y": null}, "factors": {"g": null,
        "f": {"kind": "prior", "variables": ["b/x"], "value": [1, 2], "huber": 2, "max_age": "1h 1ms",
              "covariance": [[1, 0.3], [0.30000000000000004, 1]]}}}"#;
    let patch = Patch::from_json(text).unwrap();
    assert_eq!(serde_json::from_str::<Patch>(&json!(patch).to_string()).unwrap(), patch);
    let built = Factor::linear(&["x"], vec![vec![2.0]], vec![1.0])
        .unwrap()
        .with_noise(NoiseModel::sigma(0.5).unwrap());
    let read = Factor::from_json(
        r#"{"kind": "linear", "variables": ["x"], "a": 2, "b": 1, "sigma": 0.5}"#,
    );
    assert_eq!(read, built);
    assert_eq!(
        read.map(|factor| (factor.residual(&[2.0]), factor.value(&[2.0]))),
        Ok((Some(6.0), Some(18.0)))
    );
}

#[test]
fn a_patch_is_atomic_and_spares_variables_in_use() {
    let before = Part::from_json("a", PART).unwrap();
    let mut part = before.clone();
    for x in ["null", r#"{"size": 3}"#] {
        let patch =
            Patch::from_json(&format!(r#"{{"variables": {{"w": {{}}, "x": {x}}}}}"#)).unwrap();
        assert!(part.check("a", &patch).unwrap_err().cause().contains("\"fix\""));
        assert_eq!(refusal(part.apply("a", &patch)), "in_use variables.x");
        assert_eq!(part, before);
    }
    let patch =
        Patch::from_json(r#"{"variables": {"x": null, "w": {}}, "factors": {"fix": null}}"#)
            .unwrap();
    part.apply("a", &patch).unwrap();
    assert_eq!(Patch::between(&before, &part), patch);
    part.apply("a", &Patch::between(&part, &before)).unwrap();
    assert_eq!(part, before);
}

#[test]
fn limits_are_kept() {
    let mut patch = Patch::default();
    for index in 0..limits::MAX_PART_VARIABLES {
        patch.set_variable(&index.to_string(), Variable::default()).unwrap();
    }
    let mut part = Part::default();
    part.apply("a", &patch).unwrap();
    assert_eq!(
        refusal(part.check("a", &Patch::variable_from_json("x", "{}").unwrap())),
        "too_large variables"
    );
    let names: Vec<_> =
        (0..=limits::MAX_FACTOR_VARIABLES).map(|index| format!("b/{index}")).collect();
    assert_eq!(refusal(Factor::prior(&names, vec![0.0; names.len()])), "too_large variables");
    assert_eq!(refusal(Factor::prior(&names[..5], vec![0.0; 513])), "too_large value");
    let large = std::sync::Arc::new(
        Factor::linear(&names[..1], vec![vec![1.0; 99]; 9_000], vec![0.0; 9_000]).unwrap(),
    );
    let mut patch = Patch::default();
    names[..30].iter().for_each(|name| patch.set_factor(name, large.clone()).unwrap());
    assert_eq!(refusal(part.check("a", &patch)), "too_large ");
}

#[test]
fn licd_names_what_it_cannot_take() {
    assert_eq!("licd".parse(), Ok(Algorithm::Licd));
    assert_eq!(json!(Algorithm::MinSum), "min-sum");
    let part = Part::from_json("a", PART).unwrap();
    assert_eq!(Algorithm::MinSum.check_part(&part), Ok(()));
    assert_eq!(refusal(Algorithm::Licd.check_part(&part)), "unsupported variables.x");
    let triple = r#"{"kind": "prior", "variables": ["x", "y", "z"], "value": [1, 2, 3]}"#;
    let patch = Patch::factor_from_json("f", triple).unwrap();
    assert_eq!(refusal(Algorithm::Licd.check_patch(&patch)), "unsupported factors.f");
}
