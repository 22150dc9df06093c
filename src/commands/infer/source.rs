//! Where the model comes from: a UAI file, or the generator of spin glasses.

use std::fs::File;
use std::path::{Path, PathBuf};

use clap::Args;
use gaussmesh_formats::{read_evidence, read_uai, write_uai};
use gaussmesh_jobs::discrete::{Evidence, Model, spin_glass};

use crate::exit::Exit;
use crate::logging::note;
use crate::parse;

const MAX_SITES: usize = 1_000_000;
/// Beyond this, `e^h` may overflow.
const MAX_SIGMA: f64 = 80.0;
const GENERATED: &str = "Generated models";

#[derive(Args)]
#[group(skip)]
pub(super) struct Flags {
    /// A MARKOV or BAYES model in the UAI format
    #[arg(required_unless_present = "spin_glass", conflicts_with_all = ["spin_glass", "sigma", "seed", "save_model"])]
    model: Option<PathBuf>,
    /// Observed variables: their number, and then each one's index and state
    #[arg(long, value_name = "FILE")]
    evidence: Option<PathBuf>,
    /// Take a spin glass on a torus, such as 10x10 or 10x10x10, for the model
    #[arg(long, value_name = "SIDES", value_parser = torus, help_heading = GENERATED)]
    spin_glass: Option<Torus>,
    /// The standard deviation of its fields and couplings
    #[arg(long, value_name = "S", default_value = "1", value_parser = sigma, help_heading = GENERATED)]
    sigma: f64,
    /// The same seed gives the same model
    #[arg(long, value_name = "N", default_value = "1", help_heading = GENERATED)]
    seed: u64,
    /// Also write it to this UAI file
    #[arg(long, value_name = "FILE", help_heading = GENERATED)]
    save_model: Option<PathBuf>,
}

#[derive(Clone)]
struct Torus(Vec<usize>);

impl Flags {
    pub(super) fn files(&self) -> [Option<&Path>; 2] {
        [&self.model, &self.evidence].map(Option::as_deref)
    }

    pub(super) fn load(&self) -> Result<(Model, Evidence), Exit> {
        let model = match (&self.model, &self.spin_glass) {
            (Some(path), _) => read_uai(path)?,
            (None, Some(Torus(sides))) => spin_glass(sides, self.sigma, self.seed),
            (None, None) => unreachable!("clap requires one of the two"),
        };
        let evidence = match (&self.evidence, &self.model) {
            (Some(path), _) => read_evidence(path, &model.cardinalities)?,
            (None, path) => {
                path.iter().for_each(|path| mention_unused_evidence(path, &model));
                Evidence::new()
            }
        };
        if let Some(path) = self.evidence.as_ref().filter(|_| evidence.is_empty()) {
            note(format!("{} holds no observations.", path.display()));
        }
        if let Some(path) = &self.save_model {
            File::create(path).and_then(|file| write_uai(file, &model)).map_err(|error| {
                Exit::Usage(format!("cannot write {}: {error}", path.display()))
            })?;
        }
        Ok((model, evidence))
    }

    /// The model's name in error messages.
    pub(super) fn name(&self) -> String {
        self.model.as_ref().map_or("the spin glass".into(), |path| path.display().to_string())
    }
}

/// Some solvers pick up `MODEL.evid` by themselves, and their users may count on that.
fn mention_unused_evidence(model_path: &Path, model: &Model) {
    let mut path = model_path.to_owned();
    path.as_mut_os_string().push(".evid");
    if path.is_file() && read_evidence(&path, &model.cardinalities).is_ok_and(|it| !it.is_empty()) {
        note(format!("{} is not used; give it to --evidence to use it.", path.display()));
    }
}

fn torus(text: &str) -> Result<Torus, String> {
    let sides: Option<Vec<usize>> =
        text.split(['x', 'X', '×']).map(|side| side.trim().parse().ok()).collect();
    let Some(sides) = sides.filter(|sides| matches!(sides.len(), 2 | 3)) else {
        return Err(format!("{text:?} is not two or three sides, such as 10x10 or 10x10x10"));
    };
    if sides.iter().any(|&side| side < 3) {
        return Err("each side of a torus must be at least 3".into());
    }
    if sides.iter().copied().fold(1, usize::saturating_mul) > MAX_SITES {
        return Err(format!("it has more than the limit of {MAX_SITES} sites"));
    }
    Ok(Torus(sides))
}

fn sigma(text: &str) -> Result<f64, String> {
    let sigma = parse::positive(text).ok().filter(|sigma| *sigma <= MAX_SIGMA);
    sigma.ok_or_else(|| format!("it must be a number above 0, and at most {MAX_SIGMA}"))
}
