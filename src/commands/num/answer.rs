//! The result, as CSV, as JSON and as a plot.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use gaussmesh_formats::{Cell, CsvWriter};
use gaussmesh_jobs::Failed;
use gaussmesh_jobs::num::{
    self, CapacitatedLink, Cut, Method, Part, Problem, Report, Settings, Shard,
};
use gaussmesh_lab::figure::Convergence;
use serde::{Deserialize, Serialize, Serializer};

use crate::exit::Exit;
use crate::job;
use crate::job::newton::Counts;
use crate::json::Named;

#[derive(Serialize, Deserialize)]
pub(crate) struct Assembler {
    flows: Vec<String>,
    links: Vec<String>,
    capacities: Vec<f64>,
    cut: Cut,
    settings: Settings,
    /// Not stored, since `--plot` conflicts with `--plan`.
    #[serde(skip)]
    plot: Option<PathBuf>,
}

impl Assembler {
    pub(super) fn new(
        problem: Problem,
        cut: Cut,
        settings: Settings,
        plot: Option<PathBuf>,
    ) -> Self {
        let flows = problem.flows.into_iter().map(|flow| flow.name).collect();
        let links =
            problem.links.into_iter().map(|CapacitatedLink { name, capacity }| (name, capacity));
        let (links, capacities) = links.unzip();
        Self { flows, links, capacities, cut, settings, plot }
    }
}

impl job::HasAssembler for Shard {
    type Assembler = Assembler;
}

impl job::Assembler for Assembler {
    const FORMATS: &'static [&'static str] = &["csv"];
    type Shard = Shard;
    type Answer = Answer;

    fn assemble(self, parts: Vec<Part>) -> Option<Answer> {
        Some(Answer { found: self.cut.assemble(&parts)?, assembler: self })
    }
}

pub(crate) struct Answer {
    assembler: Assembler,
    found: num::Answer,
}

impl Answer {
    fn method(&self) -> &'static str {
        match self.assembler.settings.method {
            Method::Newton => "newton",
            Method::NewtonPcg => "newton-pcg",
            Method::Dual { .. } => "dual",
        }
    }

    /// `None` for the Newton methods.
    fn price_updates(&self) -> Option<usize> {
        let is_dual = matches!(self.assembler.settings.method, Method::Dual { .. });
        self.found.report.history.last().map(|(updates, _)| *updates).filter(|_| is_dual)
    }

    fn effort(&self) -> String {
        if let Some(updates) = self.price_updates() {
            return format!("{updates} price updates");
        }
        let steps = &self.found.report.steps;
        let sweeps: usize = steps.iter().map(|step| step.sweeps).sum();
        let iterations: usize = steps.iter().map(|step| step.cg_iterations).sum();
        let inner = match (self.assembler.settings.method, iterations) {
            (Method::NewtonPcg, _) => format!("{iterations} iterations of conjugate gradients"),
            (_, 0) => format!("{sweeps} sweeps of belief propagation"),
            _ => format!(
                "{sweeps} sweeps of belief propagation, and {iterations} iterations of conjugate \
                 gradients where it stopped contracting"
            ),
        };
        format!("{} Newton steps ({inner})", steps.len())
    }
}

impl job::Answer for Answer {
    fn failed(&self) -> Option<&Failed> {
        self.found.report.shortfall.as_ref()
    }

    fn write(&self, _: &str, out: &mut dyn Write) -> io::Result<()> {
        use Cell::{Empty, Number, Text};
        let (Self { assembler, found }, mut csv) = (self, CsvWriter::new(out));
        csv.row(["kind", "name", "rate", "price", "load", "capacity"].map(Text))?;
        for (name, rate) in assembler.flows.iter().zip(&found.rates) {
            csv.row([Text("flow"), Text(name), Number(*rate), Empty, Empty, Empty])?;
        }
        for (at, name) in assembler.links.iter().enumerate() {
            let numbers = [found.prices[at], found.loads[at], assembler.capacities[at]].map(Number);
            csv.row([Text("link"), Text(name), Empty].into_iter().chain(numbers))?;
        }
        Ok(())
    }

    fn summary(&self) -> String {
        let Report { objective, gap, .. } = self.found.report;
        let (effort, each) = (self.effort(), gap / self.assembler.flows.len() as f64);
        format!(
            "converged in {effort} to a utility of {objective:.6e}, with a gap of {each:.1e} a flow"
        )
    }

    fn write_extra_files(&self) -> Result<(), Exit> {
        let Some(path) = &self.assembler.plot else { return Ok(()) };
        let (flows, history) = (self.assembler.flows.len() as f64, &self.found.report.history);
        let counted = if self.price_updates().is_some() { "price updates" } else { "Newton steps" };
        let plot = Convergence {
            method: self.method(),
            labels: [counted, "duality gap a flow"],
            errors: history.iter().map(|(iteration, gap)| (*iteration, gap / flows)).collect(),
            tolerance: self.assembler.settings.tolerance.unwrap_or(Settings::DEFAULT_TOLERANCE),
        };
        fs::write(path, plot.draw())
            .map_err(|error| Exit::Other(format!("cannot write {}: {error}", path.display())))
    }
}

impl Serialize for Answer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { assembler, found: num::Answer { rates, prices, loads, report } } = self;
        let history = report.history.iter();
        let json = Json {
            method: self.method(),
            objective: report.objective,
            duality_gap: report.gap,
            counts: Counts::of(&report.steps),
            price_updates: self.price_updates(),
            history: history
                .map(|&(iteration, duality_gap)| Check { iteration, duality_gap })
                .collect(),
            rates: Named(&assembler.flows, rates),
            prices: Named(&assembler.links, prices),
            loads: Named(&assembler.links, loads),
        };
        json.serialize(serializer)
    }
}

#[derive(Serialize)]
struct Json<'a> {
    method: &'static str,
    objective: f64,
    duality_gap: f64,
    #[serde(flatten)]
    counts: Counts,
    price_updates: Option<usize>,
    history: Vec<Check>,
    rates: Named<'a>,
    prices: Named<'a>,
    loads: Named<'a>,
}

#[derive(Serialize)]
struct Check {
    iteration: usize,
    duality_gap: f64,
}
