//! `gaussmesh num`.

mod answer;
mod input;

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use gaussmesh_formats::num::read_previous;
use gaussmesh_jobs::num::{Cut, Method, Problem, Settings};

use self::answer::Assembler;
use crate::exit::Exit;
use crate::job::output::check_writable;
use crate::{job, parse};

#[derive(Args)]
#[command(after_help = "The formats are csv (the default) and json.")]
pub(crate) struct Flags {
    #[command(flatten)]
    input: input::Flags,
    /// How to find the rates
    #[arg(long, value_name = "NAME", value_enum, default_value_t = MethodName::Newton)]
    method: MethodName,
    /// The duality gap to reach, for each flow [default: 1e-6, or a billionth of what the flows pay]
    #[arg(long, value_name = "GAP", value_parser = parse::positive)]
    tolerance: Option<f64>,
    /// One step size for all links under --method dual [default: each link scales its own]
    #[arg(long, value_name = "SIZE", value_parser = parse::positive)]
    step_size: Option<f64>,
    /// Start from this earlier result, in JSON or CSV
    #[arg(long, alias = "warm-start", value_name = "FILE")]
    initial: Option<PathBuf>,
    /// Draw the gap against the iterations in this SVG file
    #[arg(long, value_name = "FILE", conflicts_with = "plan")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    job: job::Flags,
}

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    /// Primal-dual Newton steps, solved by Gaussian belief propagation
    Newton,
    /// The same steps, solved by preconditioned conjugate gradients
    NewtonPcg,
    /// Dual decomposition
    Dual,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let settings = Settings { method: flags.method()?, tolerance: flags.tolerance };
    let nodes = flags.job.nodes()?;
    flags.job.refuse_to_overwrite(&flags.input.files())?;
    flags.plot.as_deref().map_or(Ok(()), check_plot)?;
    let problem = flags.input.problem()?;
    require_concavity(&problem, settings.method)?;
    let start = flags.initial.as_deref().map(|path| read_previous(path, &problem)).transpose()?;
    flags.input.save(&problem)?;
    let cut = Cut::new(&problem, nodes);
    let shards = cut.shards(&problem, settings, start.as_ref());
    job::run(&flags.job, shards, Assembler::new(problem, cut, settings, flags.plot.clone()))
}

impl Flags {
    fn method(&self) -> Result<Method, Exit> {
        match (self.method, self.step_size) {
            (MethodName::Dual, step_size) => Ok(Method::Dual { step_size }),
            (_, Some(_)) => {
                Err(Exit::usage("--step-size is for --method dual; add that, or drop it"))
            }
            (MethodName::Newton, None) => Ok(Method::Newton),
            (MethodName::NewtonPcg, None) => Ok(Method::NewtonPcg),
        }
    }
}

fn check_plot(path: &Path) -> Result<(), Exit> {
    if path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("svg")) {
        return Err(Exit::Usage(format!(
            "--plot {}: the plot is SVG; end its name in .svg",
            path.display()
        )));
    }
    check_writable(path)
}

/// Dual decomposition needs one best rate for each price. With a linear utility, that rate is zero,
/// unbounded or arbitrary.
fn require_concavity(problem: &Problem, method: Method) -> Result<(), Exit> {
    match problem.flows.iter().find(|flow| flow.utility.is_linear()) {
        Some(flow) if matches!(method, Method::Dual { .. }) => Err(Exit::Usage(format!(
            "flow {:?} has a linear utility, and dual decomposition needs strictly concave ones; \
             use --method newton",
            flow.name
        ))),
        _ => Ok(()),
    }
}
