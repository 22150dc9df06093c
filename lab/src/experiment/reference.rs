//! What the mesh is measured against: the world's model at one moment, solved directly.

use gaussmesh_node::Sample;
use gaussmesh_proto::NodeId;

use super::world::World;
use crate::model::distance;
use crate::{Error, Model};

/// Every list has an entry for each running node.
#[derive(Debug, Default)]
pub(super) struct Reference {
    /// The nodes' numbers in the world.
    pub(super) nodes: Vec<usize>,
    pub(super) ids: Vec<NodeId>,
    pub(super) model: Model,
    pub(super) degrees: Vec<usize>,
    pub(super) optimum: Vec<Option<f64>>,
}

impl Reference {
    /// Copies the world's current model, and solves again only if that has changed.
    pub(super) fn update(&mut self, world: &World) -> Result<(), Error> {
        self.nodes = world.running();
        self.ids = self.nodes.iter().map(|node| world.sites[*node].id.clone()).collect();
        let model = world.model();
        if model != self.model {
            (self.degrees, self.optimum) = (model.degrees(), model.optimum()?);
            self.model = model;
        }
        Ok(())
    }

    /// The first node that has more or fewer links than it should.
    pub(super) fn mislinked(&self, samples: &[Sample]) -> Option<usize> {
        samples.iter().zip(&self.degrees).position(|(sample, degree)| sample.links != *degree)
    }

    pub(super) fn error(&self, samples: &[Sample], row: usize) -> f64 {
        distance(self.optimum[row], samples[row].estimate)
    }

    pub(super) fn max_error(&self, samples: &[Sample]) -> f64 {
        (0..samples.len()).map(|row| self.error(samples, row)).fold(0.0, f64::max)
    }
}
