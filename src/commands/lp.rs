//! `gaussmesh lp`.

mod answer;

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use gaussmesh_formats::{Error, Mps, read_mps};
use gaussmesh_jobs::lp::{self, Options};

use self::answer::Assembler;
use crate::exit::Exit;
use crate::logging::note;
use crate::{job, parse};

#[derive(Args)]
#[command(after_help = "The formats are txt (the default), csv and json.")]
pub(crate) struct Flags {
    /// The linear program, in the MPS format: fixed or free, plain or gzipped
    model: PathBuf,
    /// The interior-point method
    #[arg(long, value_name = "NAME", default_value = "primal-dual", ignore_case = true)]
    method: Method,
    /// The violation of a row, and the relative duality gap, to reach
    #[arg(long, value_name = "T", default_value = "1e-8", value_parser = parse::positive_fraction)]
    tolerance: f64,
    /// Let integer and semi-continuous variables take any value within their bounds
    #[arg(long)]
    relax: bool,
    /// Maximise the objective, whatever the file says
    #[arg(long, alias = "maximise")]
    maximize: bool,
    /// Minimise the objective, whatever the file says
    #[arg(long, alias = "minimise", conflicts_with = "maximize")]
    minimize: bool,
    #[command(flatten)]
    job: job::Flags,
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// Predictor and corrector: the fewest steps, and the surest
    PrimalDual,
    /// Newton's method on the logarithmic barrier
    Barrier,
    /// Dikin's method, with long steps
    AffineScaling,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let nodes = flags.job.nodes()?;
    flags.job.refuse_to_overwrite(&[Some(&flags.model)])?;
    let mps = read_mps(&flags.model)?;
    if !flags.relax {
        require_continuity(&flags.model, &mps)?;
    }
    let Mps { mut model, rows, columns, notes, .. } = mps;
    notes.iter().for_each(|text| note(format!("{}: {text}", flags.model.display())));
    model.maximises = flags.maximize || (model.maximises && !flags.minimize);
    let method = match flags.method {
        Method::PrimalDual => lp::Method::PrimalDual,
        Method::Barrier => lp::Method::Barrier,
        Method::AffineScaling => lp::Method::AffineScaling,
    };
    let (shards, key) = model.cut(nodes, Options { method, tolerance: flags.tolerance });
    drop(model);
    job::run(&flags.job, shards, Assembler { rows, columns, key, method })
}

fn require_continuity(path: &Path, Mps { columns, discrete, .. }: &Mps) -> Result<(), Error> {
    if discrete.is_empty() {
        return Ok(());
    }
    let names = list_first_few(discrete.iter().map(|column| &columns[*column]));
    let cause = format!(
        "a linear program has no integer or semi-continuous variables, but this has {names}; \
         give --relax to let them take any value within their bounds"
    );
    Err(Error::in_file(path, cause))
}

/// The first few names, and a count of the rest.
fn list_first_few<'a>(mut names: impl Iterator<Item = &'a String>) -> String {
    const SHOWN: usize = 4;
    let shown: Vec<String> = names.by_ref().take(SHOWN).map(|name| format!("{name:?}")).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
