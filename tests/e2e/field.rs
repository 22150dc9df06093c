//! `gaussmesh field` and `gaussmesh demo`.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::harness::{Site, eventually, require};

/// `01` and `1` stand together, so their link weighs exactly the coupling.
const SENSORS: &str = "name,x,y,reading\n01,0,0,0\n1,0,0,3\n=far,100,0,\n";

fn run(site: &Site, args: &[&str]) -> (Option<i32>, String) {
    let output = site.run(&[&["field", "sensors.csv", "--radius=5"], args].concat());
    (output.status.code(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn readings_are_replayed_through_processes_or_the_simulator() {
    let site = Site::new();
    site.write("sensors.csv", SENSORS);
    site.write("readings.csv", "time,1,01,=far\n09:00,3,0,7\n10:00,,,\n11:00,6,,\n12:00,1,1,1\n");
    let expected = [json!([1.0, 2.0, 7.0]), json!([null, null, null]), json!([6.0, 6.0, null])];
    for (mode, processes) in [
        ("--algorithm=min-sum", 3),
        ("--algorithm=licd", 3),
        ("--algorithm=junction-tree", 3),
        ("--simulate", 0),
    ] {
        let (status, text) = run(&site, &["readings.csv", "--steps=3", "--json", mode]);
        let result: Value = serde_json::from_str(&text).unwrap();
        assert_eq!(
            (status, &result["status"], &result["processes"]),
            (Some(0), &"converged".into(), &processes.into())
        );
        assert!(
            ["messages", "bytes", "solve_seconds"]
                .iter()
                .all(|field| result[field].as_f64().unwrap() > 0.0)
        );
        assert_eq!(
            (result["steps"].as_array().unwrap().len(), &result["steps"][2]["time"]),
            (3, &"11:00".into())
        );
        for (step, exact) in result["steps"].as_array().unwrap().iter().zip(&expected) {
            let bound = step["error_bound"].as_f64().unwrap();
            for (at, name) in ["01", "1", "=far"].into_iter().enumerate() {
                let (estimate, exact) =
                    (step["estimates"].get(name).unwrap().as_f64(), exact[at].as_f64());
                assert_eq!(estimate.is_some(), exact.is_some(), "{step}");
                assert!(
                    estimate
                        .zip(exact)
                        .is_none_or(|(a, b)| (a - b).abs() <= bound && bound <= 1e-6),
                    "{step}"
                );
            }
        }
    }
}

#[test]
fn without_a_table_of_readings_the_sensors_own_are_solved_to_csv() {
    let site = Site::new();
    site.write("sensors.csv", SENSORS);
    assert_eq!(run(&site, &[]), (Some(0), "time,01,1,'=far\n1,1,2,\n".into()));
}

/// Three sensors at one spot, so that J = 4 I − 1 1ᵀ, and every variance is 1/2.
const TRIANGLE: &str = "name,x,y,reading\na,0,0,4\nb,0,0,0\n=c,0,0,8\nfar,100,0,\n";

fn run_for_json(site: &Site, args: &[&str]) -> (Value, String) {
    let output = site.run(&[&["field", "sensors.csv", "--radius=5", "--json"], args].concat());
    (serde_json::from_slice(&output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn variances_are_exact_on_the_junction_tree_and_too_small_under_min_sum() {
    let site = Site::new();
    site.write("sensors.csv", TRIANGLE);
    let variance = |args: &[&str]| {
        let (result, _) = run_for_json(&site, args);
        let variances = result["steps"][0]["variances"].as_object().unwrap();
        assert!(variances.len() == 4 && variances["far"].is_null(), "{result}");
        assert_eq!(result["warnings"], json!([]));
        variances["=c"].as_f64()
    };
    for args in [&["--algorithm=junction-tree"][..], &["--algorithm=junction-tree", "--simulate"]] {
        assert!((variance(args).unwrap() - 0.5).abs() < 1e-12);
    }
    // The variance on the endless chain that unrolls the loop.
    assert!((variance(&["--simulate"]).unwrap() - 0.2_f64.sqrt()).abs() < 1e-4);
    assert_eq!(variance(&["--simulate", "--algorithm=licd"]), None);
}

#[test]
fn the_csv_has_variances_on_request() {
    let site = Site::new();
    site.write("sensors.csv", TRIANGLE);
    let (status, text) = run(&site, &["--algorithm=junction-tree", "--simulate", "--variances"]);
    let (headings, row) = text.trim().split_once('\n').unwrap();
    assert_eq!(
        (status, headings),
        (Some(0), "time,a,b,'=c,far,a_variance,b_variance,'=c_variance,far_variance")
    );
    let cells = row.split(',').map(|cell| cell.parse().ok().map(|x: f64| (x * 1e6).round() / 1e6));
    let (half, one) = (Some(0.5), Some(1.0));
    assert_eq!(
        Vec::from_iter(cells),
        [one, Some(4.0), Some(3.0), Some(5.0), None, half, half, half, None]
    );

    let args = ["field", "sensors.csv", "--radius=5", "--simulate", "--variances"];
    let output = site.run(&[&args[..], &["--algorithm=licd"]].concat());
    assert!(String::from_utf8(output.stderr).unwrap().contains("warning: licd gives no variances"));
    site.write("sensors.csv", "a_variance,0,0,1\na,1,0,2\n");
    assert!(site.refusal(2, &args).contains("sensors.csv:2"));
}

#[test]
fn on_the_junction_tree_huber_limits_a_sensor_that_is_wild_from_the_start() {
    let site = Site::new();
    site.write("sensors.csv", "a,0,0,0\nb,0,0,0\nc,0,0,0\nwild,0,0,1000\n");
    for mode in [&["--simulate"][..], &[]] {
        let (result, _) =
            run_for_json(&site, &[&["--algorithm=junction-tree", "--huber=1.5"], mode].concat());
        // The wild sensor pulls with a force of 1.5, which three links and three readings share.
        for (name, exact) in [("a", 0.5), ("b", 0.5), ("c", 0.5), ("wild", 1.0)] {
            let step = &result["steps"][0];
            let estimate = step["estimates"][name].as_f64().unwrap_or_else(|| panic!("{result}"));
            let bound = step["error_bound"].as_f64().unwrap();
            assert!((estimate - exact).abs() <= bound && bound <= 1e-6, "{result}");
        }
    }
}

#[test]
fn a_labouring_algorithm_advises_the_junction_tree_once() {
    let site = Site::new();
    site.write("sensors.csv", TRIANGLE);
    site.write("readings.csv", "time,a,b\n1,0,9\n2,50,1\n3,7,7\n");
    let run = |args: &[&str]| {
        let (result, errors) =
            run_for_json(&site, &[&["readings.csv", "--simulate"], args].concat());
        let printed = errors.lines().filter_map(|line| line.strip_prefix("warning: "));
        assert_eq!(result["warnings"], json!(Vec::from_iter(printed)));
        (errors.matches("use --algorithm junction-tree").count(), result["status"].clone())
    };
    assert_eq!(run(&[]), (0, "converged".into()));
    assert_eq!(run(&["--coupling=1e4"]), (1, "converged".into()));
    assert_eq!(run(&["--coupling=100", "--algorithm=licd"]), (1, "converged".into()));
    assert_eq!(
        run(&["--coupling=1e9", "--algorithm=licd", "--timeout=2s"]),
        (1, "timed_out".into())
    );
    assert_eq!(run(&["--coupling=1e4", "--algorithm=junction-tree"]), (0, "converged".into()));
}

#[test]
fn a_radius_that_links_nothing_is_among_the_warnings() {
    let site = Site::new();
    site.write("sensors.csv", "a,0,0,1\nb,9,0,2\n");
    let (result, _) = run_for_json(&site, &["--simulate"]);
    assert!(result["warnings"][0].as_str().unwrap().contains("links no two sensors"));
}

#[test]
fn a_run_without_an_answer_says_why_and_exits_3() {
    let site = Site::new();
    site.write("sensors.csv", "a,0,0,1e9\nb,1,0,3e9\nc,0,1,2e9\n");
    for (flag, expected) in [("--tolerance=1e-12", "stalled"), ("--timeout=1ns", "timed_out")] {
        let (status, text) = run(&site, &["--json", flag]);
        let result: Value = serde_json::from_str(&text).unwrap();
        assert_eq!(
            (status, &result["status"], &result["steps"]),
            (Some(3), &expected.into(), &json!([]))
        );
        assert!(result["reason"].is_string());
    }
    assert_eq!(run(&site, &["--tolerance=1e-3"]).0, Some(0));
}

#[test]
fn bad_tables_are_refused_with_their_line_before_anything_starts() {
    let site = Site::new();
    let crowd: String = (0..300).map(|name| format!("s{name},0,0,1\n")).collect();
    let many: String = (0..500).map(|name| format!("s{name},{name}0,0,1\n")).collect();
    let faults = [
        ("name,x,y,reading\na,0,0,1\nb,0,0,inf\n", "sensors.csv:3"),
        ("name,x,y,reading,sigma\na,0,0,1,0\n", "sensors.csv:2"),
        ("name,x,y\na,0,0\n", "no sensor has a reading"),
        (&crowd, "choose a smaller one"),
        (&many, "use --simulate"),
    ];
    for (table, expected) in faults {
        site.write("sensors.csv", table);
        let complaint = site.refusal(2, &["field", "sensors.csv", "--radius=5"]);
        assert!(complaint.contains(expected), "{complaint}");
    }
}

/// The children hold the parent's standard error, so it ends only when the last of them has gone.
#[test]
fn no_child_outlives_a_killed_field() {
    let site = Site::new();
    site.write("sensors.csv", SENSORS);
    site.write(
        "readings.csv",
        (0..200_000).fold("01,1\n".to_owned(), |table, step| table + &format!("{step},0\n")),
    );
    let mut command = site.command(&["field", "sensors.csv", "readings.csv", "--radius=5"]);
    let mut parent = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut rows, mut errors) =
        (BufReader::new(parent.stdout.take().unwrap()).lines(), parent.stderr.take().unwrap());
    assert!(rows.nth(2).unwrap().unwrap().starts_with("2,0.66"));
    parent.kill().unwrap();
    assert_eq!(parent.wait().unwrap().code(), None);
    let reader = std::thread::spawn(move || std::io::copy(&mut errors, &mut std::io::sink()));
    eventually(|| require(reader.is_finished(), "a child is still running"));
}

#[test]
fn the_demo_ends_by_itself_with_every_error_within_its_bound() {
    for args in [
        &["demo"][..],
        &["demo", "--simulate", "--algorithm=licd"],
        &["demo", "--algorithm=junction-tree"],
    ] {
        let output = Site::new().run(args);
        let text = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success(), "{text}");
        let rows: Vec<Vec<&str>> = text
            .lines()
            .filter(|line| line.contains("%  "))
            .map(|line| line.split_whitespace().rev().collect())
            .collect();
        assert_eq!(rows.len(), 3, "{text}");
        for row in rows {
            let [bound, error] = [row[0], row[1]].map(|number| number.parse::<f64>().unwrap());
            assert!(error <= bound && bound <= 1e-6 && row[4] != "0%", "{text}");
        }
        let figures = |name: &str| -> Vec<f64> {
            let row = text.lines().find_map(|line| line.strip_prefix(name)).unwrap();
            row.split_whitespace().map(|number| number.parse().unwrap()).collect()
        };
        let tree = figures("junction-tree ");
        for loopy in ["min-sum ", "licd "].map(figures) {
            assert!(tree[2] < loopy[2] && loopy[4] <= 1e-6 && tree[4] <= 1e-6, "{text}");
        }
        assert_eq!(figures("a server "), [48.0, 48.0 * 78.0]);
    }
}
