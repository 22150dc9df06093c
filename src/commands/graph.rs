//! `gaussmesh graph`.

mod answer;
mod input;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use gaussmesh_formats::Error;
use gaussmesh_graph::{Algorithm, SendPolicy};
use gaussmesh_lab::graph::{Graph, Options};
use gaussmesh_node::job::Timeouts;
use gaussmesh_solver::limits;

use self::answer::Answer;
use crate::exit::Exit;
use crate::json::{Status, Summary, Warnings};
use crate::logging::note;
use crate::{job, launch, parse};

#[derive(Args)]
#[command(after_help = "The formats are csv (the default) and json.")]
#[command(mut_arg("nodes", |flag| flag.help(
    "Share the parts, or the matrix's variables, among this many nodes [default: one for each]"
)))]
#[command(mut_arg("timeout", |flag| flag.conflicts_with("plan")))]
pub(crate) struct Flags {
    /// Each node's variables and factors, in JSON; or a symmetric matrix in the Matrix Market format
    model: PathBuf,
    /// A matrix's right-hand side: Matrix Market, or a column of numbers [default: all ones]
    rhs: Option<PathBuf>,
    #[arg(long, value_name = "NAME", default_value_t, help = format!("One of {}", algorithms()))]
    algorithm: Algorithm,
    /// Under min-sum and licd: the share of its last message that each new one keeps
    #[arg(long, value_name = "D", default_value = "0", value_parser = damping)]
    damping: f64,
    /// The absolute accuracy to prove, for every number of every variable
    #[arg(long, value_name = "T", default_value = "1e-6", value_parser = parse::positive)]
    tolerance: f64,
    #[command(flatten)]
    job: job::Flags,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let deadline = Instant::now() + flags.job.timeout.unwrap_or(Timeouts::JOB);
    flags.job.refuse_to_overwrite(&[Some(&flags.model), flags.rhs.as_deref()])?;
    let (output, mut warnings) = (flags.job.output.prepare(&["csv"])?, Warnings::default());
    let graph = lay_out(flags, &mut warnings)?;
    if flags.damping > 0.0 && flags.algorithm == Algorithm::JunctionTree {
        warnings.print(
            "--damping has no effect on the junction tree; it is for min-sum and licd".into(),
        );
    }
    let options = Options::new(flags.algorithm, flags.damping, flags.tolerance);
    if let Some(directory) = &flags.job.plan {
        return write_plan(flags, directory, &graph, options, &warnings);
    }

    let mut mesh = launch::mesh(flags.job.simulate, graph.node_count())?;
    let report = graph.run(&mut *mesh, options, deadline)?;
    let processes = mesh.processes();
    drop(mesh);
    let answer = Answer::new(&graph, &report, flags.algorithm, warnings);
    let summary = Summary {
        status: Status::of_job(report.failed.as_ref()),
        processes,
        messages: report.traffic.updates,
        bytes: report.traffic.bytes,
        solve_seconds: report.duration.as_secs_f64(),
        details: Some(&answer),
    };
    output.write(summary, report.failed.as_ref())
}

/// Reads the model, and refuses what the nodes could not run.
fn lay_out(flags: &Flags, warnings: &mut Warnings) -> Result<Graph, Exit> {
    let model = input::read(&flags.model, flags.rhs.as_deref())?;
    flags.algorithm.check_model(&model).map_err(|error| Error::in_file(&flags.model, error))?;
    let (parts, asked) = (model.parts().len(), flags.job.nodes);
    if let Some(asked) = asked.filter(|asked| *asked > parts) {
        warnings
            .print(format!("--nodes {asked} is more than the model's parts, so each gets a node"));
    }
    let nodes = asked.unwrap_or(parts).min(parts);
    flags.job.check_count(nodes).map_err(|refusal| match asked {
        Some(_) => refusal,
        None => {
            let or =
                if flags.job.simulate || flags.job.plan.is_some() { "" } else { "--simulate or " };
            let cause = format!("{parts} nodes are too many; use {or}fewer --nodes");
            Error::in_file(&flags.model, cause).into()
        }
    })?;
    Ok(Graph::new(model, asked).map_err(|error| Error::in_file(&flags.model, error))?)
}

fn write_plan(
    flags: &Flags,
    directory: &Path,
    graph: &Graph,
    options: Options,
    warnings: &Warnings,
) -> Result<(), Exit> {
    graph.plan(directory, &flags.job.hosts(), options)?;
    let (nodes, directory) = (graph.node_count(), directory.display().to_string());
    if flags.job.output.json {
        let planned = serde_json::json!({
            "status": "planned", "nodes": nodes, "directory": directory, "warnings": warnings,
        });
        writeln!(io::stdout(), "{planned}")?;
    }
    note(format!(
        "Wrote the plan to {directory}. Run `gaussmesh node --config node.toml` in each node's \
         folder, on its host; or see compose.yaml."
    ));
    Ok(())
}

fn algorithms() -> String {
    Vec::from_iter(Algorithm::ALL.iter().map(|algorithm| algorithm.name())).join(", ")
}

fn damping(text: &str) -> Result<f64, String> {
    limits::within("it", parse::value(text)?, 0.0, SendPolicy::MAX_DAMPING)
        .map_err(|error| error.to_string())
}
