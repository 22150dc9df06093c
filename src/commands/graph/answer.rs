//! The result of `gaussmesh graph`, as JSON and as CSV.

use std::io::{self, Write};

use gaussmesh_formats::{Cell, CsvWriter};
use gaussmesh_graph::Algorithm;
use gaussmesh_jobs::Failed;
use gaussmesh_lab::graph::{Graph, Report};
use gaussmesh_node::graph::Estimate;
use serde::{Serialize, Serializer};

use crate::job;
use crate::json::Warnings;

/// The most undetermined variables that the warning names. The JSON has all.
const MAX_NAMED: usize = 20;

#[derive(Serialize)]
pub(super) struct Answer<'a> {
    algorithm: Algorithm,
    nodes: usize,
    objective: Option<f64>,
    error_bound: Option<f64>,
    residual: Option<f64>,
    warnings: Warnings,
    undetermined: Vec<&'a str>,
    #[serde(serialize_with = "by_name")]
    variables: Vec<Variable<'a>>,
    #[serde(skip)]
    failed: Option<&'a Failed>,
}

struct Variable<'a> {
    name: &'a str,
    size: usize,
    belief: &'a Estimate,
}

impl<'a> Answer<'a> {
    /// Also warns of undetermined variables.
    pub(super) fn new(
        graph: &'a Graph,
        report: &'a Report,
        algorithm: Algorithm,
        mut warnings: Warnings,
    ) -> Self {
        let variables = graph.variables().zip(&report.estimates);
        let variables: Vec<_> =
            variables.map(|((name, size), belief)| Variable { name, size, belief }).collect();
        let undetermined = variables.iter().filter(|it| it.belief.estimate.is_none());
        let undetermined: Vec<&str> = undetermined.map(|it| it.name).collect();
        if !undetermined.is_empty() {
            let (named, rest) = undetermined.split_at(undetermined.len().min(MAX_NAMED));
            let more =
                if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
            warnings.print(format!(
                "the factors do not determine {}{more}; add a prior or a measurement",
                named.join(", ")
            ));
        }
        let Report { objective, error_bound, residual, .. } = *report;
        let (nodes, failed) = (graph.node_count(), report.failed.as_ref());
        Self {
            algorithm,
            nodes,
            objective,
            error_bound,
            residual,
            warnings,
            undetermined,
            variables,
            failed,
        }
    }
}

impl job::Answer for Answer<'_> {
    fn failed(&self) -> Option<&Failed> {
        self.failed
    }

    fn write(&self, _: &str, out: &mut dyn Write) -> io::Result<()> {
        let mut csv = CsvWriter::new(out);
        csv.row(["variable", "index", "estimate", "standard_deviation"].map(Cell::Text))?;
        for &Variable { name, size, belief } in &self.variables {
            for index in 0..size {
                let estimate = belief.estimate.as_ref().map(|numbers| numbers[index]);
                let deviation = belief.covariance.as_ref().map(|rows| rows[index][index].sqrt());
                let [estimate, deviation] =
                    [estimate, deviation].map(|number| number.map_or(Cell::Empty, Cell::Number));
                csv.row([Cell::Text(name), Cell::Count(index as u64), estimate, deviation])?;
            }
        }
        csv.flush()
    }

    fn summary(&self) -> String {
        let (Self { algorithm, nodes, .. }, bound) = (self, self.error_bound.unwrap_or_default());
        if self.undetermined.len() == self.variables.len() {
            return "no variable is determined".into();
        }
        let plural = if *nodes == 1 { "" } else { "s" };
        let objective = self.objective.map(|it| format!(" to an objective of {it:.6e}"));
        format!(
            "converged by {algorithm} on {nodes} node{plural}{}; the proven error is at most {bound:.1e}",
            objective.unwrap_or_default()
        )
    }
}

fn by_name<S: Serializer>(variables: &[Variable], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(variables.iter().map(|variable| (variable.name, variable.belief)))
}
