//! `gaussmesh infer`.

mod answer;
mod source;

use clap::{Args, ValueEnum};
use gaussmesh_jobs::discrete::{self, Options};

use self::answer::Assembler;
use crate::exit::Exit;
use crate::logging::note;
use crate::{job, parse};

#[derive(Args)]
#[command(after_help = "The formats are mar (the default), csv and json. Where the model has \
                        loops, the marginals are approximate.")]
pub(crate) struct Flags {
    #[command(flatten)]
    source: source::Flags,
    /// How the nodes find the marginals
    #[arg(long, value_name = "NAME", default_value = "auto", ignore_case = true)]
    method: Method,
    /// How closely the beliefs must agree, and be stationary [default: 1e-8]
    #[arg(long, value_name = "T", value_parser = parse::positive)]
    tolerance: Option<f64>,
    /// The share of each old message to keep, from 0 to below 1 [default: 0.5 for bp, 0.8 for gbp]
    #[arg(long, value_name = "D", value_parser = parse::fraction, allow_hyphen_values = true)]
    damping: Option<f64>,
    /// End each inner loop of CCCP after this many sweeps, as the paper does [default: when it has converged]
    #[arg(long, value_name = "N", value_parser = parse::count)]
    inner_sweeps: Option<usize>,
    /// Give a method up after this many sweeps in all
    #[arg(long, value_name = "N", default_value_t = Options::DEFAULT.max_sweeps, value_parser = parse::count)]
    max_sweeps: usize,
    /// The most joint states that a cycle may have to become a Kikuchi region [default: 4096]
    #[arg(long, value_name = "N", value_parser = parse::count)]
    region_states: Option<usize>,
    #[command(flatten)]
    job: job::Flags,
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// bp, and then cccp-bethe if that does not converge
    Auto,
    /// Loopy belief propagation
    Bp,
    /// Generalised belief propagation, on regions made from short cycles
    Gbp,
    /// Yuille's convergent double loop, on the regions of bp
    CccpBethe,
    /// The same on the regions of gbp; as a rule the most accurate
    CccpKikuchi,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let (options, nodes) = (flags.options()?, flags.job.nodes()?);
    flags.job.refuse_to_overwrite(&flags.source.files())?;
    let (model, evidence) = flags.source.load()?;
    let (shards, assembly) = model
        .cut(&evidence, options, nodes)
        .map_err(|cause| Exit::Usage(format!("{}: {cause}", flags.source.name())))?;
    drop(model);
    if let Some(states) = assembly.skipped_states {
        note(format!(
            "note: cycles of {states} or more joint states are not regions; raise --region-states to take them"
        ));
    }
    job::run(&flags.job, shards, Assembler(assembly))
}

impl Flags {
    /// Refuses a flag that the method would ignore.
    fn options(&self) -> Result<Options, Exit> {
        use discrete::Method::{Bp, CccpBethe, CccpKikuchi, Gbp};
        let method = match self.method {
            Method::Auto => None,
            Method::Bp => Some(Bp),
            Method::Gbp => Some(Gbp),
            Method::CccpBethe => Some(CccpBethe),
            Method::CccpKikuchi => Some(CccpKikuchi),
        };
        if self.tolerance.is_some_and(|tolerance| tolerance < 1e-15) {
            return Err(Exit::usage(
                "--tolerance must be at least 1e-15, which is the rounding of a probability",
            ));
        }
        if self.damping.is_some() && matches!(method, Some(CccpBethe | CccpKikuchi)) {
            return Err(Exit::usage("--damping needs --method auto, bp or gbp"));
        }
        if self.inner_sweeps.is_some() && matches!(method, Some(Bp | Gbp)) {
            return Err(Exit::usage(
                "--inner-sweeps needs --method auto, cccp-bethe or cccp-kikuchi",
            ));
        }
        if self.region_states.is_some() && !matches!(method, Some(Gbp | CccpKikuchi)) {
            return Err(Exit::usage("--region-states needs --method gbp or cccp-kikuchi"));
        }
        Ok(Options {
            method,
            tolerance: self.tolerance.unwrap_or(Options::DEFAULT.tolerance),
            damping: self.damping,
            inner_sweeps: self.inner_sweeps,
            max_sweeps: self.max_sweeps,
            region_states: self.region_states.unwrap_or(Options::DEFAULT.region_states),
        })
    }
}
