//! `gaussmesh solve`.

use std::path::{Path, PathBuf};

use clap::Args;
use gaussmesh_formats::{Error, read_matrix};
use gaussmesh_jobs::Sparse;
use gaussmesh_jobs::linear::Algorithm;
use gaussmesh_jobs::linear::system::{Options, Part, Problem, Shard};
use serde::{Deserialize, Serialize};

use crate::exit::Exit;
use crate::job;
use crate::linear::{self, Solution};

#[derive(Args)]
#[command(after_help = "The formats are mtx (the default), csv and json.")]
pub(crate) struct Flags {
    /// A symmetric positive definite matrix, in the Matrix Market format
    matrix: PathBuf,
    /// The right-hand side: Matrix Market, or a column of numbers [default: all ones]
    rhs: Option<PathBuf>,
    #[command(flatten)]
    linear: linear::Flags,
    /// Skip the extra solve that makes sure that the matrix is neither singular nor indefinite
    #[arg(long)]
    assume_definite: bool,
    #[command(flatten)]
    job: job::Flags,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let schedule = flags.linear.schedule(None)?;
    flags.job.refuse_to_overwrite(&[Some(&flags.matrix), flags.rhs.as_deref()])?;
    let matrix = read_matrix(&flags.matrix)?;
    require_symmetry(&flags.matrix, &matrix)?;
    let rhs = linear::rhs(flags.rhs.as_deref(), matrix.height())?;
    let initial = flags.linear.initial(matrix.width())?;
    let options = Options {
        schedule,
        tolerance: flags.linear.tolerance,
        assumes_definite: flags.assume_definite,
    };
    let nodes = flags.job.nodes_for(matrix.width())?;
    let (shards, owners) =
        Problem { matrix: &matrix, rhs: &rhs, initial: &initial }.cut(nodes, options);
    drop(matrix);
    let algorithm = schedule.map_or(Algorithm::MinSum, |schedule| schedule.algorithm);
    job::run(&flags.job, shards, Assembler { owners, algorithm })
}

pub(super) fn require_symmetry(path: &Path, matrix: &Sparse) -> Result<(), Error> {
    let (rows, columns) = (matrix.height(), matrix.width());
    let fault = if rows != columns {
        format!("is not square, but {rows}×{columns}")
    } else if let Some((i, j)) = matrix.asymmetry() {
        let entry =
            |i: usize, j: usize| format!("({}, {}) is {:?}", i + 1, j + 1, matrix.get(i, j));
        format!("is not symmetric: entry {}, but {}", entry(i, j), entry(j, i))
    } else {
        return Ok(());
    };
    Err(Error::in_file(path, format!("the matrix {fault}; use `gaussmesh lstsq`")))
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Assembler {
    owners: Vec<u32>,
    algorithm: Algorithm,
}

#[derive(Serialize)]
pub(crate) struct Details {
    probe_steps: usize,
}

impl job::HasAssembler for Shard {
    type Assembler = Assembler;
}

impl job::Assembler for Assembler {
    const FORMATS: &'static [&'static str] = linear::FORMATS;
    type Shard = Shard;
    type Answer = Solution<Details>;

    fn assemble(self, parts: Vec<Part>) -> Option<Self::Answer> {
        let (report, probe_steps) =
            parts.first().map(|part| (part.report.clone(), part.probe_steps))?;
        let parts = parts.into_iter().map(|part| part.x).collect();
        Solution::new(&self.owners, parts, report, self.algorithm.name(), Details { probe_steps })
    }
}

impl linear::Details for Details {}
