//! What the commands that start their own mesh share.

use std::path::PathBuf;

use gaussmesh_lab::graph::GraphMesh;
use gaussmesh_lab::{Cluster, Simulator};
use gaussmesh_proto::Conditions;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::exit::Exit;

/// The path of this binary, from which nodes are started.
pub(crate) fn program() -> Result<PathBuf, Exit> {
    std::env::current_exe().map_err(|error| {
        Exit::Other(format!("cannot find this program to start nodes from: {error}"))
    })
}

/// A mesh for `nodes` nodes on a perfect network.
pub(crate) fn mesh(simulate: bool, nodes: usize) -> Result<Box<dyn GraphMesh>, Exit> {
    if simulate {
        return Ok(Box::new(Simulator::new(Conditions::default(), 0)));
    }
    Cluster::check_size(nodes)?;
    Ok(Box::new(Cluster::new(program()?, Conditions::default(), 0)?))
}

/// A bar on standard error, drawn only if that is a terminal.
pub(crate) fn progress(length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:40} {pos}/{len} {msg} ({eta} left)")
        .expect("the template is valid");
    ProgressBar::new(length as u64).with_style(style).with_finish(ProgressFinish::AndClear)
}
