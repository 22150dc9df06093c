//! The algorithms that a field can run.

use std::fmt;
use std::str::FromStr;

use gaussmesh_solver::Algorithm;
use serde::{Deserialize, Serialize};

/// How the nodes of a field solve it. It is written as its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "&str", try_from = "String")]
#[non_exhaustive]
pub enum FieldAlgorithm {
    /// Passes scalar messages over every link.
    Scalar(Algorithm),
    /// Min-sum on a junction tree, whose means and variances are exact.
    JunctionTree,
}

impl FieldAlgorithm {
    /// Every algorithm.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        Algorithm::ALL.into_iter().map(Self::Scalar).chain([Self::JunctionTree])
    }

    /// The name that users type.
    pub fn name(self) -> &'static str {
        match self {
            Self::Scalar(algorithm) => algorithm.name(),
            Self::JunctionTree => gaussmesh_graph::Algorithm::JunctionTree.name(),
        }
    }

    /// What stands for it in the types that know only scalar algorithms: min-sum for the junction
    /// tree, and otherwise itself.
    pub fn nearest_scalar(self) -> Algorithm {
        match self {
            Self::Scalar(algorithm) => algorithm,
            Self::JunctionTree => Algorithm::MinSum,
        }
    }
}

impl Default for FieldAlgorithm {
    fn default() -> Self {
        Self::Scalar(Algorithm::default())
    }
}

impl From<Algorithm> for FieldAlgorithm {
    fn from(algorithm: Algorithm) -> Self {
        Self::Scalar(algorithm)
    }
}

impl From<FieldAlgorithm> for &str {
    fn from(algorithm: FieldAlgorithm) -> Self {
        algorithm.name()
    }
}

impl fmt::Display for FieldAlgorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for FieldAlgorithm {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let name = text.trim().replace('_', "-");
        Self::all().find(|known| known.name().eq_ignore_ascii_case(&name)).ok_or_else(|| {
            let names: Vec<_> = Self::all().map(Self::name).collect();
            format!("{text:?} is not an algorithm; choose {}", names.join(", "))
        })
    }
}

impl TryFrom<String> for FieldAlgorithm {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}
