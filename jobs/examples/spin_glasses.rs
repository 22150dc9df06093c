//! Repeats the comparison in section 6 of Yuille's paper, and prints it as a Markdown table.
//!
//! ```sh
//! cargo run --release --example spin_glasses
//! ```
//!
//! Four nodes run in memory, and compute just what four processes would.

use gaussmesh_jobs::discrete::{Evidence, Method, Model, Options, Report, spin_glass};
use gaussmesh_jobs::run_in_memory;

/// Each lattice's sides, and how many seeds it is run with.
const LATTICES: [(&[usize], u64); 3] = [(&[10, 10], 20), (&[50, 50], 3), (&[10, 10, 10], 3)];
const SIGMAS: [f64; 3] = [1.0, 2.0, 5.0];
const OPTIONS: Options = Options { tolerance: 1e-6, max_sweeps: 10_000, ..Options::DEFAULT };

/// A CCCP method, and the message passing that seeks the same free energy, with its damping.
const CONTESTS: [(Method, &[(Method, f64)]); 2] = [
    (Method::CccpBethe, &[(Method::Bp, 0.0), (Method::Bp, 0.5)]),
    (Method::CccpKikuchi, &[(Method::Gbp, 0.8)]),
];

fn main() {
    println!("| lattice | σ | method | converged | steps | sweeps | F per site | above CCCP |");
    println!("|---|--:|---|--:|--:|--:|--:|--:|");
    for (sides, seeds) in LATTICES {
        let lattice = Vec::from_iter(sides.iter().map(ToString::to_string)).join("×");
        for sigma in SIGMAS {
            let models: Vec<_> = (1..=seeds).map(|seed| spin_glass(sides, sigma, seed)).collect();
            let sites = models[0].cardinalities.len() as f64;
            let mut label = format!("{lattice} | {sigma}");
            let mut row = |name: &str, figures: String| {
                println!("| {} | {name} | {figures} |", std::mem::replace(&mut label, "|".into()));
            };
            let contests =
                CONTESTS.iter().filter(|(cccp, _)| sides.len() == 2 || !cccp.is_kikuchi());
            for &(cccp, rivals) in contests {
                let standard = run(&models, Options { method: Some(cccp), ..OPTIONS });
                for &(method, damping) in rivals {
                    let options =
                        Options { method: Some(method), damping: Some(damping), ..OPTIONS };
                    let reports = run(&models, options);
                    let figures = figures(&reports, sites) + &excess(&reports, &standard, sites);
                    row(&format!("{}, damping {damping}", method.name()), figures);
                }
                row(cccp.name(), figures(&standard, sites));
            }
        }
    }
}

/// A report for each model on which the method converges.
fn run(models: &[Model], options: Options) -> Vec<Option<Report>> {
    let solve = |model: &Model| {
        let (shards, assembly) =
            model.cut(&Evidence::new(), options, 4).expect("the model is small");
        let parts = run_in_memory(&shards).expect("a spin glass has no zeros");
        let report = assembly.join(parts).expect("they are its own parts").report;
        report.failed.is_none().then_some(report)
    };
    models.iter().map(solve).collect()
}

/// Median counts and the mean free energy, over the runs that converged.
fn figures(reports: &[Option<Report>], sites: f64) -> String {
    let converged: Vec<_> = reports.iter().flatten().collect();
    let share = format!("{}/{}", converged.len(), reports.len());
    let Some(first) = converged.first() else { return format!("{share} | | | |") };
    let median = |count: fn(&Report) -> usize| {
        let mut counts: Vec<_> = converged.iter().map(|report| count(report)).collect();
        counts.sort_unstable();
        counts[counts.len() / 2].to_string()
    };
    let steps =
        if first.free_energies.is_empty() { String::new() } else { median(|it| it.iterations) };
    let energy: f64 = converged.iter().map(|report| report.free_energy / sites).sum();
    format!(
        "{share} | {steps} | {} | {:.4} |",
        median(|it| it.sweeps),
        energy / converged.len() as f64
    )
}

/// The mean of how much higher the free energy of a site is than CCCP's, where both converged.
fn excess(reports: &[Option<Report>], standard: &[Option<Report>], sites: f64) -> String {
    let both = reports.iter().zip(standard).filter_map(|(a, b)| a.as_ref().zip(b.as_ref()));
    let gaps: Vec<_> = both.map(|(a, b)| (a.free_energy - b.free_energy) / sites).collect();
    match gaps.iter().sum::<f64>() / gaps.len() as f64 {
        mean if mean.is_nan() => String::new(),
        mean if mean.abs() < 1e-9 => " 0".into(),
        mean => format!(" {mean:.1e}"),
    }
}
