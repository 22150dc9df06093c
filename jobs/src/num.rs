//! Network utility maximisation (Bickson, Tock, Zymnis, Boyd and Dolev, 2009).
//!
//! Flows with fixed routes share links of limited capacity. With `R_ij = 1` where flow `j` crosses
//! link `i`, the rates `f` and the link prices `λ` solve
//!
//! ```text
//! maximise Σ U_j(f_j)   subject to   R f ≤ c,  f ≥ 0
//! minimise c·λ + Σ max_x (U_j(x) − q_j x)   subject to   λ ≥ 0,   where q = Rᵀ λ
//! ```
//!
//! A node holds some flows with their routes, and some links. All that nodes exchange is sums per
//! link, so the traffic does not grow with the number of flows on a link.

mod certificate;
mod cut;
mod dual;
mod network;
mod newton;
mod point;
mod problem;
mod propagation;
mod step_rule;
mod system;
mod utility;

use serde::{Deserialize, Serialize};

pub use self::cut::{Answer, Cut};
use self::network::{Network, Routes};
pub use self::problem::{CapacitatedLink, Flow, Problem, Start};
pub use self::utility::Utility;
pub use crate::compat::Link;
use crate::interior::Step;
use crate::{Failed, Halo, Job, Team};

/// How the rates are found. The order is the encoding, so only ever append.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Method {
    /// Primal-dual Newton steps, solved by Gaussian belief propagation while that contracts.
    Newton,
    /// The same steps, solved by conjugate gradients on the flows: the truncated Newton method.
    NewtonPcg,
    /// Dual decomposition. No utility may be linear.
    Dual {
        /// One step size for all links. Without it each link scales its own.
        step_size: Option<f64>,
    },
}

/// The method and its tolerance.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// The method.
    pub method: Method,
    /// The duality gap per flow to reach. Without it, the default or a billionth of what the flows
    /// pay, whichever is greater, so that rounding never prevents convergence.
    pub tolerance: Option<f64>,
}

impl Settings {
    /// The gap per flow, unless a tolerance is given.
    pub const DEFAULT_TOLERANCE: f64 = 1e-6;
}

/// One node's flows and links.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shard {
    settings: Settings,
    /// Over the links. Its ghosts are the links of others that this node's flows cross.
    halo: Halo,
    capacities: Vec<f64>,
    routes: Routes,
    utilities: Vec<Utility>,
    start: Option<Start>,
}

/// The answer for one node's flows and links.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    rates: Vec<f64>,
    prices: Vec<f64>,
    loads: Vec<f64>,
    report: Report,
}

/// The objective, the gap and the steps of a solve. It is the same on every node.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// The total utility of the rates.
    pub objective: f64,
    /// The dual objective of the prices, less the total utility.
    pub gap: f64,
    /// The Newton steps; none under dual decomposition.
    pub steps: Vec<Step>,
    /// The gap after so many Newton steps or price updates, from zero.
    pub history: Vec<(usize, f64)>,
    /// Why the gap is above the tolerance, if it is. The rates are feasible all the same.
    pub shortfall: Option<Failed>,
}

impl Job for Shard {
    const KIND: &'static str = "num";
    type Part = Part;

    fn neighbours(&self) -> Vec<usize> {
        self.halo.neighbours()
    }

    async fn run(&self, team: &mut Team) -> Result<Part, Failed> {
        let network = Network::new(self, team).await?;
        let (tolerance, start) = (self.settings.tolerance, self.start.as_ref());
        let certifier = certificate::Certifier::new(&network, tolerance);
        match self.settings.method {
            Method::Newton => {
                newton::solve(team, certifier, start, newton::InnerSolver::Propagation).await
            }
            Method::NewtonPcg => {
                newton::solve(team, certifier, start, newton::InnerSolver::Pcg).await
            }
            Method::Dual { step_size } => dual::solve(team, certifier, start, step_size).await,
        }
    }
}
