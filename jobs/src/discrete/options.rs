//! The inference methods and their options.

use serde::{Deserialize, Serialize};

/// A way to find marginals. The order is the encoding, so only ever append.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    /// Loopy belief propagation, on Bethe's regions.
    Bp,
    /// Generalised belief propagation, on Kikuchi's regions.
    Gbp,
    /// Yuille's double loop, on Bethe's regions.
    CccpBethe,
    /// Yuille's double loop, on Kikuchi's regions.
    CccpKikuchi,
}

impl Method {
    /// Every method.
    pub const ALL: [Self; 4] = [Self::Bp, Self::Gbp, Self::CccpBethe, Self::CccpKikuchi];

    /// Its name in flags and results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bp => "bp",
            Self::Gbp => "gbp",
            Self::CccpBethe => "cccp-bethe",
            Self::CccpKikuchi => "cccp-kikuchi",
        }
    }

    /// Whether its regions come from short cycles.
    pub fn is_kikuchi(self) -> bool {
        matches!(self, Self::Gbp | Self::CccpKikuchi)
    }
}

/// The settings of a job.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Options {
    /// `None` tries [`Method::Bp`], and then [`Method::CccpBethe`] if that does not converge.
    pub method: Option<Method>,
    /// The largest residual to accept.
    pub tolerance: f64,
    /// The share of its old logarithm that a message of BP or GBP keeps, from 0 to below 1.
    /// `None` leaves it to the method.
    pub damping: Option<f64>,
    /// A fixed length for CCCP's inner loop, as in the paper. `None` runs it to the tolerance.
    pub inner_sweeps: Option<usize>,
    /// How many sweeps a method may make before it gives up.
    pub max_sweeps: usize,
    /// The most joint states that a cycle may have to become a region.
    pub region_states: usize,
}

impl Options {
    /// The default options.
    pub const DEFAULT: Self = Self {
        method: None,
        tolerance: 1e-8,
        damping: None,
        inner_sweeps: None,
        max_sweeps: 50_000,
        region_states: 4096,
    };

    pub(super) fn damping_of(&self, method: Method) -> f64 {
        self.damping.unwrap_or(if method.is_kikuchi() { 0.8 } else { 0.5 })
    }
}
