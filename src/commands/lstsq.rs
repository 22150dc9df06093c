//! `gaussmesh lstsq`.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use gaussmesh_formats::{Error, read_matrix};
use gaussmesh_jobs::Sparse;
use gaussmesh_jobs::linear::Algorithm;
use gaussmesh_jobs::linear::least_squares::{Loading, Options, Part, Problem, Scheme, Shard};
use serde::{Deserialize, Serialize};

use crate::exit::Exit;
use crate::linear::{self, Solution};
use crate::{job, parse};

const INNER_TOLERANCE: f64 = 0.01;

#[derive(Args)]
#[command(after_help = "The formats are mtx (the default), csv and json.")]
pub(crate) struct Flags {
    /// A matrix of any shape, in the Matrix Market format
    matrix: PathBuf,
    /// The right-hand side: Matrix Market, or a column of numbers [default: all ones]
    rhs: Option<PathBuf>,
    #[command(flatten)]
    linear: linear::Flags,
    /// The route to the fit
    #[arg(
        long,
        value_name = "NAME",
        default_value = "auto",
        ignore_case = true,
        help_heading = "Schemes"
    )]
    scheme: SchemeName,
    /// The loading of the diagonal [default: about the least that guarantees convergence]
    #[arg(long, value_name = "A", value_parser = parse::positive, allow_hyphen_values = true, help_heading = "Schemes")]
    alpha: Option<f64>,
    /// The share of its own residual that an inner loop may leave [default: 0.01]
    #[arg(long, value_name = "T", value_parser = parse::positive_fraction, help_heading = "Schemes")]
    inner_tolerance: Option<f64>,
    /// Keep to the paper's outer loop, however slow, rather than turn it into conjugate gradients
    #[arg(long, help_heading = "Schemes")]
    no_acceleration: bool,
    #[command(flatten)]
    job: job::Flags,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum SchemeName {
    /// Conjugate gradients on the normal equations, the fastest; or 1, if a flag asks for a scheme
    Auto,
    /// Diagonal loading of AᵀA
    #[value(name = "1")]
    One,
    /// The augmented system, which never forms AᵀA
    #[value(name = "2")]
    Two,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let options = Options { loading: loading(flags)?, tolerance: flags.linear.tolerance };
    flags.job.refuse_to_overwrite(&[Some(&flags.matrix), flags.rhs.as_deref()])?;
    let matrix = read_matrix(&flags.matrix)?;
    require_range(&flags.matrix, &matrix)?;
    let rhs = linear::rhs(flags.rhs.as_deref(), matrix.height())?;
    let initial = flags.linear.initial(matrix.width())?;
    let problem = Problem { matrix: &matrix, rhs: &rhs, initial: &initial };
    let nodes = flags.job.nodes_for(problem.variables(options))?;
    let too_dense =
        || Error::in_file(&flags.matrix, "its rows are too long to form AᵀA; use --scheme 2");
    let (shards, owners) = problem.cut(nodes, options).ok_or_else(too_dense)?;
    drop(matrix);
    let route = options.loading.map(|loading| (loading.scheme, loading.schedule.algorithm));
    job::run(&flags.job, shards, Assembler { owners, route })
}

/// Products of four entries must neither overflow nor vanish.
fn require_range(path: &Path, matrix: &Sparse) -> Result<(), Error> {
    let mut largest = vec![0f64; matrix.width()];
    matrix.entries().for_each(|(_, j, value)| largest[j] = largest[j].max(value.abs()));
    let unfit = (1..).zip(largest).find(|(_, size)| *size != 0.0 && !(1e-60..=1e60).contains(size));
    let Some((column, size)) = unfit else { return Ok(()) };
    let cause = format!(
        "the largest entry of column {column} is {size:e}, outside 1e-60 to 1e60; rescale it"
    );
    Err(Error::in_file(path, cause))
}

fn loading(flags: &Flags) -> Result<Option<Loading>, Exit> {
    let Flags { scheme, alpha, inner_tolerance, no_acceleration, .. } = *flags;
    let is_asked = scheme != SchemeName::Auto
        || alpha.is_some()
        || inner_tolerance.is_some()
        || no_acceleration;
    let schedule = flags.linear.schedule(is_asked.then_some(Algorithm::MinSum))?;
    Ok(schedule.map(|schedule| Loading {
        scheme: if scheme == SchemeName::Two { Scheme::Augmented } else { Scheme::DiagonalLoading },
        schedule,
        alpha,
        inner_tolerance: inner_tolerance.unwrap_or(INNER_TOLERANCE),
        may_accelerate: !no_acceleration,
    }))
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Assembler {
    owners: Vec<u32>,
    route: Option<(Scheme, Algorithm)>,
}

#[derive(Serialize)]
pub(crate) struct Details {
    /// `‖A x − b‖`.
    residual_norm: f64,
    scheme: Option<u8>,
    alpha: Option<f64>,
    outer_steps: usize,
}

impl job::HasAssembler for Shard {
    type Assembler = Assembler;
}

impl job::Assembler for Assembler {
    const FORMATS: &'static [&'static str] = linear::FORMATS;
    type Shard = Shard;
    type Answer = Solution<Details>;

    fn assemble(self, parts: Vec<Part>) -> Option<Self::Answer> {
        let &Part { ref report, misfit, alpha, outer_steps, .. } = parts.first()?;
        let (report, (scheme, algorithm)) = (report.clone(), self.route.unzip());
        let parts = parts.into_iter().map(|part| part.x).collect();
        let scheme = scheme.map(|scheme| if scheme == Scheme::Augmented { 2 } else { 1 });
        let details = Details { residual_norm: misfit, scheme, alpha, outer_steps };
        Solution::new(&self.owners, parts, report, algorithm.map_or("", Algorithm::name), details)
    }
}

impl linear::Details for Details {
    fn remark(&self) -> String {
        let scheme = self
            .scheme
            .zip(self.alpha)
            .map(|(scheme, alpha)| format!(" (Scheme {scheme}, α = {alpha:.3e})"));
        format!("{}; ‖Ax − b‖ = {:.9e}", scheme.unwrap_or_default(), self.residual_norm)
    }
}
