//! `gaussmesh graph`: its answers, against a dense solve.

mod conformance;
pub(crate) mod dense;
mod failures;
pub(crate) mod plan;

use serde_json::{Value, json};

use self::dense::{Optimum, rows, vector};
use crate::harness::Site;
use crate::linear::Matrix;

fn example(name: &str) -> String {
    format!("{}/examples/graphs/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn optimum(path: &str) -> Optimum {
    Optimum::of(&serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap())
}

/// Runs an example on processes and in the simulator. Its `truth` is what the measurements were
/// made from, and must be within `noise`.
#[track_caller]
fn solve_example(name: &str, truth: (&str, &[f64]), noise: f64) {
    let (site, path) = (Site::new(), example(name));
    let optimum = optimum(&path);
    let [real, simulated] = [&["graph", &path][..], &["graph", &path, "--simulate"]].map(|args| {
        let result = site.json(0, args);
        optimum.assert_proven(&result);
        assert!((result["objective"].as_f64().unwrap() - optimum.objective).abs() < 1e-4);
        assert_eq!((&result["warnings"], &result["undetermined"]), (&json!([]), &json!([])));
        assert!(result["messages"].as_u64() > Some(0) && result["residual"].is_f64());
        let estimate = vector(&result["variables"][truth.0]["estimate"]);
        assert!(estimate.iter().zip(truth.1).all(|(it, truth)| (it - truth).abs() < noise));
        result
    });
    assert_eq!((&real["processes"], &simulated["processes"]), (&real["nodes"], &json!(0)));
}

#[test]
fn a_matrix_with_mixed_signs_is_solved_by_both_algorithms() {
    let (site, matrix, rhs) = (Site::new(), example("signed.mtx"), example("signed-rhs.txt"));
    for algorithm in ["min-sum", "licd"] {
        for mode in ["--damping=0", "--damping=0.3", "--simulate", "--nodes=2"] {
            let result = site.json(0, &["graph", &matrix, &rhs, "--algorithm", algorithm, mode]);
            let bound = result["error_bound"].as_f64().unwrap();
            for (row, exact) in (1..).zip([1.0, -2.0, 3.0, -1.0, 2.0, -3.0]) {
                let variable = &result["variables"][format!("{row}/x")];
                let error = (vector(&variable["estimate"])[0] - exact).abs();
                assert!(error <= bound + 1e-14 && bound <= 1e-6, "{result}");
                assert_eq!(variable["covariance"].is_null(), algorithm == "licd");
            }
        }
    }
}

#[test]
fn clocks_find_their_offsets_and_skews() {
    solve_example("clocks.json", ("yard/clock", &[-20.0, 0.025]), 0.2);
}

#[test]
fn positions_follow_from_relative_measurements() {
    solve_example("positions.json", ("c/position", &[11.0, 9.0]), 0.3);
}

#[test]
fn a_power_grid_estimates_its_angles() {
    solve_example("power-grid.json", ("bus6/angle", &[-0.13]), 0.003);
}

#[test]
fn a_regression_shares_its_slopes() {
    solve_example("regression.json", ("shared/slopes", &[0.8, -1.5]), 0.1);
}

#[test]
fn covariances_are_exact_on_trees_and_on_loops() {
    for model in ["regression.json", "positions.json", "clocks.json"].map(example) {
        let (result, optimum) = (Site::new().json(0, &["graph", &model]), optimum(&model));
        for (name, variable) in result["variables"].as_object().unwrap() {
            let (exact, found) = (optimum.covariance(name), rows(&variable["covariance"]));
            for (i, j) in (0..exact.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let scale = (exact[i][i] * exact[j][j]).sqrt();
                assert!((found[i][j] - exact[i][j]).abs() <= 1e-6 * scale, "{name} of {model}");
            }
        }
    }
}

/// A ring whose names would mean something to YAML, TOML, Compose or a path, or would collide or
/// be too long once joined.
pub(crate) fn awkward_model() -> Value {
    let long = "ü".repeat(64);
    let names =
        ["007", "../x", "a/b", "a.b", "it's \"${HOME}\" $$ \\n", "屋根: #1, 🌡", "--a=b", &long];
    let part = |(at, name): (usize, &&str)| {
        let next = format!("{}/x", names[(at + 1) % names.len()]);
        let factors = json!({
            "fix": {"kind": "prior", "variables": ["x"], "value": at},
            "to/next": {"kind": "between", "variables": [format!("{name}/x"), next], "value": 0.5},
        });
        (name.to_string(), json!({"variables": {"x": {}}, "factors": factors}))
    };
    json!({"nodes": Value::from_iter(names.iter().enumerate().map(part))})
}

#[test]
fn on_fewer_nodes_the_result_keeps_the_models_names() {
    let (site, model) = (Site::new(), awkward_model());
    site.write("m.json", model.to_string());
    for (asked, nodes) in [("1", 1), ("3", 3), ("9", 8)] {
        let result = site.json(0, &["graph", "m.json", "--nodes", asked]);
        Optimum::of(&model).assert_proven(&result);
        assert_eq!(result["processes"], nodes);
        assert_eq!(result["warnings"].as_array().unwrap().len(), usize::from(asked == "9"));
    }
}

#[test]
fn undetermined_variables_are_named_and_the_rest_solve() {
    let site = Site::new();
    let between = |to| json!({"kind": "between", "variables": ["x", to], "value": 2});
    let fix = json!({"kind": "prior", "variables": ["x"], "value": 1, "sigma": 0.5});
    let model = json!({"nodes": {
        "a": {"variables": {"x": {}}, "factors": {"fix": fix, "step": between("b/x")}},
        "b": {"variables": {"x": {}, "spare": {"size": 2}}},
        "c": {"variables": {"x": {}}, "factors": {"step": between("d/x")}},
        "d": {"variables": {"x": {}}},
        "empty": {},
    }});
    site.write("m.json", model.to_string());
    for mode in ["--simulate", "--damping=0", "--nodes=1"] {
        let result = site.json(0, &["graph", "m.json", mode]);
        assert_eq!(result["undetermined"], json!(["b/spare", "c/x", "d/x"]));
        assert_eq!(result["variables"]["c/x"], json!({"estimate": null, "covariance": null}));
        assert!((vector(&result["variables"]["b/x"]["estimate"])[0] - 3.0).abs() <= 1e-6);
        assert!(result["warnings"][0].as_str().unwrap().contains("b/spare, c/x, d/x"));
    }
    let output = site.run(&["graph", "m.json", "--simulate"]);
    let head =
        "variable,index,estimate,standard_deviation\na/x,0,1,0.5\nb/spare,0,,\nb/spare,1,,\n";
    assert!(String::from_utf8_lossy(&output.stdout).starts_with(head), "{output:?}");
    assert!(String::from_utf8_lossy(&output.stderr).starts_with("warning: the factors do not"));
}

#[test]
fn a_matrix_may_come_from_a_pipe_and_its_rows_keep_their_order_in_a_file() {
    let site = Site::new();
    site.write("j", Matrix::chain(12, 3.0).text());
    let mut command = site.command(&["graph", "-", "--simulate", "--out=x.csv"]);
    let output = command.stdin(std::fs::File::open(site.path("j")).unwrap()).output().unwrap();
    assert!(output.status.success() && output.stdout.is_empty(), "{output:?}");
    let csv = std::fs::read_to_string(site.path("x.csv")).unwrap();
    let names = csv.lines().skip(1).map(|line| line.split(',').next().unwrap().to_owned());
    assert!(names.eq((1..=12).map(|row| format!("{row}/x"))), "{csv}");
}

#[test]
fn a_model_in_utf_16_is_read_and_its_factors_do_not_age() {
    let (site, mut model) = (Site::new(), awkward_model());
    model["nodes"]["007"]["factors"]["fix"]["max_age"] = "1ms".into();
    let text = format!("\u{feff}{model:#}").replace('\n', "\r\n");
    site.write("m.txt", Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)));
    Optimum::of(&model).assert_proven(&site.json(0, &["graph", "m.txt", "--simulate"]));
}
