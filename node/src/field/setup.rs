//! A node's configuration, with the settings that [`Config`] has no field for.

use gaussmesh_proto::FieldAlgorithm;
use serde::{Deserialize, Serialize};

use super::config::Config;
use super::terms;

/// All that an operator tells a node, apart from its sockets and files.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Setup {
    /// Its name, peers and model.
    pub config: Config,
    /// Overrides the algorithm of `config`, and the cluster's.
    pub algorithm: Option<FieldAlgorithm>,
}

impl From<Config> for Setup {
    fn from(config: Config) -> Self {
        Self { config, algorithm: None }
    }
}

impl Setup {
    /// Says what is wrong with it, if anything.
    pub fn validate(&self) -> Result<(), String> {
        let Config { reading, sigma, peers, .. } = &self.config;
        self.config.validate()?;
        let algorithm = self.own_algorithm().unwrap_or_default();
        terms::check_reading(algorithm, *reading, *sigma)?;
        peers.iter().try_for_each(|peer| {
            terms::check_link(algorithm, peer.link)
                .map_err(|cause| format!("peer {}: {cause}", peer.id))
        })
    }

    /// The algorithm that the node runs whatever its cluster does.
    pub(super) fn own_algorithm(&self) -> Option<FieldAlgorithm> {
        self.algorithm.or(self.config.algorithm.map(Into::into))
    }
}
