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
    for (mode, processes) in
        [("--algorithm=min-sum", 3), ("--algorithm=licd", 3), ("--simulate", 0)]
    {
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
    for args in [&["demo"][..], &["demo", "--simulate", "--algorithm=licd"]] {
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
    }
}
