//! Hourly PM2.5 at 36 stations in Beijing (Yi, Zheng, Zhang and Li, IJCAI 2016), against a direct
//! solve of a model that is read and built here, apart from the product's own readers and geometry.

use gaussmesh_lab::Model;
use gaussmesh_solver::{Link, Reading};
use serde_json::Value;

use crate::harness::Site;

fn replay(steps: usize, args: &[&str]) -> Value {
    let directory = format!("{}/sensors/beijing-aqi36", std::env::var("SHARED_DATA").unwrap());
    let paths = ["pm25_latlng.txt", "pm25_ground.txt"].map(|name| format!("{directory}/{name}"));
    let [stations, readings] = paths.each_ref().map(|path| {
        let text = std::fs::read_to_string(path).unwrap();
        text.lines()
            .map(|line| line.split(',').map(str::to_owned).collect())
            .collect::<Vec<Vec<String>>>()
    });
    let names = &readings[0][1..];
    assert!(names.iter().eq(stations[1..].iter().map(|row| &row[0])));
    let mut model = Model { readings: vec![None; names.len()], links: links(&stations[1..]) };
    assert_eq!(model.components().len(), 2);

    let output = Site::new().run(
        &[
            &[
                "field",
                &paths[0],
                &paths[1],
                "--radius=30km",
                "--json",
                "--steps",
                &steps.to_string(),
            ],
            args,
        ]
        .concat(),
    );
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(result["steps"].as_array().unwrap().len(), steps);
    for (step, row) in result["steps"].as_array().unwrap().iter().zip(&readings[1..]) {
        model.readings = row[1..]
            .iter()
            .map(|cell| cell.parse().ok().map(|value| Reading { value, sigma: 1.0 }))
            .collect();
        let estimates: Vec<_> =
            names.iter().map(|name| step["estimates"].get(name).unwrap().as_f64()).collect();
        let (error, bound) =
            (model.max_error(&estimates).unwrap(), step["error_bound"].as_f64().unwrap());
        assert!(
            step["time"] == row[0] && error <= bound && bound <= 1e-6,
            "error {error:e} in {step}"
        );
        if result["algorithm"] == "junction-tree" {
            for (name, exact) in names.iter().zip(model.variances().unwrap()) {
                let found = step["variances"].get(name).unwrap().as_f64();
                let is_close = |(found, exact): (f64, f64)| (found / exact - 1.0).abs() <= 1e-6;
                assert!(
                    found.zip(exact).map_or(found == exact, is_close),
                    "the variance of {name} is not {exact:?} in {step}"
                );
            }
        }
    }
    result
}

fn links(stations: &[Vec<String>]) -> Vec<(usize, usize, Link)> {
    let on_unit_sphere = |row: &Vec<String>| {
        let [latitude, longitude] =
            [1, 2].map(|column| row[column].parse::<f64>().unwrap().to_radians());
        [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()]
    };
    let points: Vec<[f64; 3]> = stations.iter().map(on_unit_sphere).collect();
    let pairs = (0..points.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let links = pairs.filter_map(|(i, j)| {
        let chord =
            (0..3).map(|axis| (points[i][axis] - points[j][axis]).powi(2)).sum::<f64>().sqrt();
        let reach = 2.0 * (chord / 2.0).asin() * 6_371_008.8 / 30_000.0;
        (reach <= 1.0).then(|| (i, j, Link { weight: (-2.0 * reach * reach).exp(), offset: 0.0 }))
    });
    links.collect()
}

#[test]
#[ignore = "needs the public data, in the directory named by the variable SHARED_DATA"]
fn a_day_in_beijing_on_36_processes() {
    for algorithm in ["junction-tree", "min-sum", "licd"] {
        assert_eq!(replay(24, &["--algorithm", algorithm])["processes"], 36);
    }
}

#[test]
#[ignore = "needs the public data, in the directory named by the variable SHARED_DATA"]
fn two_hundred_hours_in_beijing_in_the_simulator() {
    for algorithm in ["junction-tree", "min-sum", "licd"] {
        let result = replay(200, &["--algorithm", algorithm, "--simulate"]);
        let is_empty =
            |step: &Value| step["estimates"].as_object().unwrap().values().all(Value::is_null);
        assert!(result["steps"].as_array().unwrap().iter().any(is_empty));
    }
}
