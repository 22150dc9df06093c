//! The result, as a table, as CSV and as JSON.

use std::io::{self, Write};

use gaussmesh_formats::{Cell, CsvWriter};
use gaussmesh_jobs::lp::{Account, Ending, Errors, Key, Method, Part, Shard, Solution};
use gaussmesh_jobs::{Failed, Failure};
use serde::{Deserialize, Serialize, Serializer};

use super::list_first_few;
use crate::job;
use crate::job::newton::Counts;
use crate::json::Named;
use crate::table::Table;

#[derive(Serialize, Deserialize)]
pub(crate) struct Assembler {
    pub(super) rows: Vec<String>,
    pub(super) columns: Vec<String>,
    pub(super) key: Key,
    pub(super) method: Method,
}

impl job::HasAssembler for Shard {
    type Assembler = Assembler;
}

impl job::Assembler for Assembler {
    const FORMATS: &'static [&'static str] = &["txt", "csv"];
    type Shard = Shard;
    type Answer = Answer;

    fn assemble(self, parts: Vec<Part>) -> Option<Answer> {
        let solution = self.key.assemble(parts)?;
        Some(Answer { failed: self.failure(&solution), assembler: self, solution })
    }
}

impl Assembler {
    fn failure(&self, Solution { account, values, duals, .. }: &Solution) -> Option<Failed> {
        Some(match account.ending {
            Ending::Optimal => return None,
            Ending::Infeasible => Failure::Infeasible.because(format!(
                "the model is infeasible: no point within the bounds meets all of the rows {}; \
                 --json gives the proof",
                heaviest_names(&self.rows, duals)
            )),
            Ending::CrossedBounds => Failure::Infeasible.because(format!(
                "the model is infeasible: the lower bound lies above the upper one for {}",
                heaviest_names(&self.columns, values)
            )),
            Ending::Unbounded => Failure::Unbounded.because(format!(
                "the model is unbounded: the objective improves for ever along a ray that moves \
                 {}; --json gives the ray",
                heaviest_names(&self.columns, values)
            )),
            Ending::Stalled => Failure::Stalled.because(self.stall(account)),
        })
    }

    fn stall(
        &self,
        Account { errors: Errors { primal, dual, gap }, steps, .. }: &Account,
    ) -> String {
        let remedy = match self.method {
            Method::PrimalDual if primal.max(*dual).max(*gap) > 1e-3 => {
                "rescale the model, and drop bounds and penalties that are far larger than the rest"
            }
            Method::PrimalDual => "ask for a looser --tolerance, or rescale the model",
            _ => "try --method primal-dual, or a looser --tolerance",
        };
        format!(
            "progress ended after {} Newton steps, with a primal error of {primal:.1e}, a dual \
             error of {dual:.1e} and a gap of {gap:.1e}; {remedy}",
            steps.len()
        )
    }
}

/// Lists the names whose weights are above rounding error, the heaviest first.
fn heaviest_names(names: &[String], weights: &[f64]) -> String {
    const NEGLIGIBLE: f64 = 1e-9;
    let mut named: Vec<_> = names.iter().zip(weights.iter().map(|weight| weight.abs())).collect();
    named.sort_by(|a, b| b.1.total_cmp(&a.1));
    let least = named.first().map_or(0.0, |(_, heaviest)| NEGLIGIBLE * heaviest);
    list_first_few(named.into_iter().filter(|(_, weight)| *weight > least).map(|(name, _)| name))
}

pub(crate) struct Answer {
    assembler: Assembler,
    solution: Solution,
    failed: Option<Failed>,
}

impl Answer {
    /// The kind, and the name, value and price of each variable, and then of each row.
    fn lines(&self) -> [(&'static str, impl Iterator<Item = (&String, f64, f64)>); 2] {
        let Self { assembler, solution, .. } = self;
        let variables = ("variable", &assembler.columns, &solution.values, &solution.reduced_costs);
        let rows = ("row", &assembler.rows, &solution.activities, &solution.duals);
        [variables, rows].map(|(kind, names, values, prices)| {
            let lines = names.iter().zip(values).zip(prices);
            (kind, lines.map(|((name, value), price)| (name, *value, *price)))
        })
    }

    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "objective  {}", rounded(self.solution.account.objective))?;
        let headings = [[">value", ">reduced cost"], [">activity", ">dual"]];
        for ((kind, lines), [values, prices]) in self.lines().into_iter().zip(headings) {
            let mut table = Table::new(&[kind, values, prices]);
            for (name, value, price) in lines {
                table.row([name.clone(), rounded(value), rounded(price)]);
            }
            write!(out, "\n{table}")?;
        }
        Ok(())
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        use Cell::{Empty, Number, Text};
        let mut csv = CsvWriter::new(out);
        csv.row(["kind", "name", "value", "dual"].map(Text))?;
        csv.row([Text("objective"), Empty, Number(self.solution.account.objective), Empty])?;
        for (kind, lines) in self.lines() {
            for (name, value, price) in lines {
                csv.row([Text(kind), Text(name), Number(value), Number(price)])?;
            }
        }
        csv.flush()
    }
}

/// Eight significant digits, without trailing zeros. A number that is probably zero gets two.
fn rounded(number: f64) -> String {
    let number: f64 = format!("{number:.7e}").parse().unwrap_or(number);
    match number.abs() {
        0.0 | 1e-4..1e12 => format!("{number}"),
        ..1e-7 => format!("{number:.1e}"),
        _ => format!("{number:e}"),
    }
}

impl job::Answer for Answer {
    fn failed(&self) -> Option<&Failed> {
        self.failed.as_ref()
    }

    fn write(&self, format: &str, out: &mut dyn Write) -> io::Result<()> {
        if format == "csv" { self.write_csv(out) } else { self.write_text(out) }
    }

    fn summary(&self) -> String {
        let Account { steps, errors, .. } = &self.solution.account;
        let by_messages = steps.iter().filter(|step| step.cg_iterations == 0).count();
        let sweeps: usize = steps.iter().map(|step| step.sweeps).sum();
        let iterations: usize = steps.iter().map(|step| step.cg_iterations).sum();
        format!(
            "converged to a gap of {:.1e} in {} Newton steps, {by_messages} of them by min-sum \
             alone ({sweeps} sweeps of min-sum, {iterations} iterations of conjugate gradients)",
            errors.gap,
            steps.len()
        )
    }
}

impl Serialize for Answer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { assembler: Assembler { rows, columns, method, .. }, solution, .. } = self;
        let Account { ending, objective, errors, steps } = &solution.account;
        let is_optimal = *ending == Ending::Optimal;
        let errors = matches!(ending, Ending::Optimal | Ending::Stalled).then_some(errors);
        let json = Json {
            method: *method,
            objective: is_optimal.then_some(*objective),
            primal_error: errors.map(|errors| errors.primal),
            dual_error: errors.map(|errors| errors.dual),
            relative_gap: errors.map(|errors| errors.gap),
            counts: Counts::of(steps),
            x: is_optimal.then_some(Named(columns, &solution.values)),
            reduced_costs: is_optimal.then_some(Named(columns, &solution.reduced_costs)),
            activities: is_optimal.then_some(Named(rows, &solution.activities)),
            duals: is_optimal.then_some(Named(rows, &solution.duals)),
            certificate: match ending {
                Ending::Infeasible => Some(Named(rows, &solution.duals)),
                Ending::Unbounded => Some(Named(columns, &solution.values)),
                _ => None,
            },
        };
        json.serialize(serializer)
    }
}

#[derive(Serialize)]
struct Json<'a> {
    method: Method,
    objective: Option<f64>,
    primal_error: Option<f64>,
    dual_error: Option<f64>,
    relative_gap: Option<f64>,
    #[serde(flatten)]
    counts: Counts,
    x: Option<Named<'a>>,
    reduced_costs: Option<Named<'a>>,
    activities: Option<Named<'a>>,
    duals: Option<Named<'a>>,
    certificate: Option<Named<'a>>,
}
