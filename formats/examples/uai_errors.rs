//! Prints each method's error on UAI models, as a Markdown table.
//!
//! ```sh
//! cargo run --release --example uai_errors -- DIRECTORY/*.uai
//! ```
//!
//! Beside each `NAME.uai` lie its evidence, `NAME.uai.evid`, and exact marginals, `NAME.uai.MAR`.
//! Four nodes run in memory, and compute just what four processes would.

use std::error::Error;
use std::path::Path;

use gaussmesh_formats::{read_evidence, read_text, read_uai};
use gaussmesh_jobs::discrete::{Answer, Method, Options};
use gaussmesh_jobs::run_in_memory;

fn main() -> Result<(), Box<dyn Error>> {
    println!("| model | method | iterations | sweeps | free energy | mean error | largest error |");
    println!("|---|---|--:|--:|--:|--:|--:|");
    for path in std::env::args().skip(1) {
        let model = read_uai(path.as_ref())?;
        let evidence = read_evidence(format!("{path}.evid").as_ref(), &model.cardinalities)?;
        let exact = read_text(format!("{path}.MAR").as_ref())?;
        let exact: Vec<f64> =
            exact.split_whitespace().skip(2).map(str::parse).collect::<Result<_, _>>()?;
        let mut name = Path::new(&path).file_stem().unwrap_or_default().to_string_lossy();
        for method in Method::ALL {
            let options = Options { method: Some(method), ..Options::DEFAULT };
            let (shards, assembly) = model.cut(&evidence, options, 4)?;
            let answer = assembly.join(run_in_memory(&shards)?).ok_or("the parts do not fit")?;
            let figures = figures(&answer, &exact);
            println!("| {} | {} | {figures} |", std::mem::take(&mut name), method.name());
        }
    }
    Ok(())
}

/// `exact` holds each variable's cardinality, followed by its distribution.
fn figures(Answer { marginals, report }: &Answer, mut exact: &[f64]) -> String {
    if report.failed.is_some() {
        return format!("gives up | {} | | |", report.sweeps);
    }
    let (mut total, mut largest) = (0.0, 0.0_f64);
    for marginal in marginals {
        let differences =
            marginal.iter().zip(&exact[1..]).map(|(found, exact)| (found - exact).abs());
        let error = differences.fold(0.0, f64::max);
        (total, largest, exact) = (total + error, largest.max(error), &exact[1 + marginal.len()..]);
    }
    let mean = total / marginals.len() as f64;
    format!(
        "{} | {} | {:.3} | {mean:.4} | {largest:.3}",
        report.iterations, report.sweeps, report.free_energy
    )
}
