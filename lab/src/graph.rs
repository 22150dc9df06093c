//! Meshes of graph nodes.
//!
//! A [`Graph`] is a model laid out on nodes. It runs on any [`GraphMesh`] and gives a [`Report`].

mod deadline;
mod grouping;
mod layout;
mod proof;
mod run;

use gaussmesh_graph::Part;
use gaussmesh_node::graph::{Answer, Config, Request};
use gaussmesh_proto::{Address, NodeId};

pub use self::layout::Graph;
pub use self::run::{Options, Report};
use crate::error::Error;
use crate::mesh::Mesh;

/// A [`Mesh`] that can run graph nodes too. They are stopped as any other.
pub trait GraphMesh: Mesh {
    /// Starts a graph node with this `part`, and returns where others can dial it. A name that ran
    /// before gets its old address. If the mesh keeps states it also gets the model that it had,
    /// with whatever has been edited in `part` since.
    fn start_graph(&mut self, config: Config, part: Part) -> Result<Address, Error>;

    /// Sends all the requests at once, and runs until all are answered. Answers come in order.
    fn ask_graph(&mut self, requests: Vec<(NodeId, Request)>) -> Result<Vec<Answer>, Error>;
}
