//! The message-passing algorithms, and the models that each can take.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Factor;
use crate::model::{Code, Model, ModelError, Part, Patch, Variable};

/// How a node makes its messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Algorithm {
    /// Min-sum, or Gaussian belief propagation (Moallemi and Van Roy).
    MinSum,
    /// Linear coordinate descent (Zhang and Heusdens), for scalar variables and pairwise factors.
    Licd,
    /// Min-sum on a junction tree (Paskin, Guestrin and McFadden), which is exact after one sweep.
    #[default]
    JunctionTree,
}

impl Algorithm {
    /// Every algorithm.
    pub const ALL: &[Self] = &[Self::MinSum, Self::Licd, Self::JunctionTree];

    /// The name that users know it by.
    pub fn name(self) -> &'static str {
        match self {
            Self::MinSum => "min-sum",
            Self::Licd => "licd",
            Self::JunctionTree => "junction-tree",
        }
    }

    /// Refuses a model with a variable or factor that the algorithm cannot take.
    pub fn check_model(self, model: &Model) -> Result<(), ModelError> {
        model.parts().try_for_each(|(node, part)| {
            self.check_part(part).map_err(|error| error.under(node).under("nodes"))
        })
    }

    /// The same for a part.
    pub fn check_part(self, part: &Part) -> Result<(), ModelError> {
        self.check(part.variables(), part.factors().map(|(name, factor)| (name, &**factor)))
    }

    /// The same for what a patch sets.
    pub fn check_patch(self, patch: &Patch) -> Result<(), ModelError> {
        self.check(
            patch.variables().filter_map(|(name, variable)| Some((name, variable?))),
            patch.factors().filter_map(|(name, factor)| Some((name, &**factor?))),
        )
    }

    fn check<'a>(
        self,
        mut variables: impl Iterator<Item = (&'a str, &'a Variable)>,
        mut factors: impl Iterator<Item = (&'a str, &'a Factor)>,
    ) -> Result<(), ModelError> {
        if self != Self::Licd {
            return Ok(());
        }
        let refuse = |section, name, what| {
            let cause = format!("licd takes only {what}; use junction-tree or min-sum");
            Err(ModelError::new(Code::Unsupported, cause).under(name).under(section))
        };
        if let Some((name, _)) = variables.find(|(_, variable)| variable.size() > 1) {
            return refuse("variables", name, "variables of size 1");
        }
        match factors.find(|(_, factor)| !factor.is_scalar_pairwise()) {
            Some((name, _)) => refuse("factors", name, "factors on one or two variables of size 1"),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Algorithm {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::ALL.iter().copied().find(|algorithm| algorithm.name() == text).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|algorithm| algorithm.name()).collect();
            format!("there is no algorithm {text:?}; use one of {}", names.join(", "))
        })
    }
}
