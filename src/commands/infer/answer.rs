//! What `gaussmesh infer` prints.

use std::io::{self, Write};

use gaussmesh_formats::{Cell, CsvWriter, write_marginals};
use gaussmesh_jobs::Failed;
use gaussmesh_jobs::discrete::{Assembly, Method, Part, Shard};
use serde::{Deserialize, Serialize};

use crate::job;

const EXACT: &str = "the regions form no loop, so the marginals are exact";
const APPROXIMATE: &str =
    "the model has loops, so the marginals are approximate, and may be far from the true ones";

#[derive(Serialize, Deserialize)]
pub(crate) struct Assembler(pub(super) Assembly);

#[derive(Serialize)]
pub(crate) struct Answer {
    method: Method,
    iterations: usize,
    sweeps: usize,
    abandoned_sweeps: usize,
    residual: f64,
    regions: usize,
    /// Its fields are null unless the method has converged.
    #[serde(flatten)]
    found: Found,
    free_energies: Vec<f64>,
    #[serde(skip)]
    failed: Option<Failed>,
}

#[derive(Default, Serialize)]
struct Found {
    exact: Option<bool>,
    note: Option<&'static str>,
    free_energy: Option<f64>,
    most_probable: Option<Vec<usize>>,
    marginals: Option<Vec<Vec<f64>>>,
}

impl job::HasAssembler for Shard {
    type Assembler = Assembler;
}

impl job::Assembler for Assembler {
    const FORMATS: &'static [&'static str] = &["mar", "csv"];
    type Shard = Shard;
    type Answer = Answer;

    fn assemble(self, parts: Vec<Part>) -> Option<Answer> {
        let Self(assembly) = self;
        let answer = assembly.join(parts)?;
        let (most_probable, report) = (answer.most_probable(), answer.report);
        let found = report.failed.is_none().then_some(Found {
            exact: Some(assembly.is_exact),
            note: Some(if assembly.is_exact { EXACT } else { APPROXIMATE }),
            free_energy: Some(report.free_energy),
            most_probable: Some(most_probable),
            marginals: Some(answer.marginals),
        });
        Some(Answer {
            method: report.method,
            iterations: report.iterations,
            sweeps: report.sweeps,
            abandoned_sweeps: report.abandoned_sweeps,
            residual: report.residual,
            regions: assembly.outer_regions + assembly.inner_regions,
            found: found.unwrap_or_default(),
            free_energies: report.free_energies,
            failed: report.failed,
        })
    }
}

impl job::Answer for Answer {
    fn failed(&self) -> Option<&Failed> {
        self.failed.as_ref()
    }

    fn write(&self, format: &str, out: &mut dyn Write) -> io::Result<()> {
        let marginals = self.found.marginals.as_deref().unwrap_or_default();
        if format == "mar" {
            return write_marginals(out, marginals);
        }
        let mut csv = CsvWriter::new(out);
        csv.row(["variable", "state", "probability", "most_probable"].map(Cell::Text))?;
        let most_probable = self.found.most_probable.iter().flatten();
        for (variable, (marginal, &best)) in marginals.iter().zip(most_probable).enumerate() {
            for (state, &probability) in marginal.iter().enumerate() {
                let row = [variable as f64, state as f64, probability, f64::from(state == best)];
                csv.row(row.map(Cell::Number))?;
            }
        }
        csv.flush()
    }

    fn summary(&self) -> String {
        let count =
            |count: usize, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        let mut effort = count(self.sweeps, "sweep");
        if !self.free_energies.is_empty() {
            effort = format!("{} ({effort})", count(self.iterations, "step"));
        }
        let fallback = match self.abandoned_sweeps {
            0 => String::new(),
            sweeps => format!("bp did not converge in {}\n", count(sweeps, "sweep")),
        };
        // A Bayesian network without evidence has a free energy of zero, up to rounding of either
        // sign.
        let free_energy = self.found.free_energy.filter(|it| it.abs() >= 5e-7).unwrap_or_default();
        format!(
            "{fallback}{}\nconverged by {} in {effort}, to a free energy of {free_energy:.6}",
            self.found.note.unwrap_or_default(),
            self.method.name(),
        )
    }
}
