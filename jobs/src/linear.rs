//! Symmetric systems `J x = h`, of which each node holds some [`Rows`].
//!
//! A node solves its own block directly. Between blocks there are two routes: the papers' message
//! passing, which needs no inner products but converges only on some matrices, and conjugate
//! gradients, which converge on every positive definite one. [`Solver`] chooses between them.

pub mod analysis;
mod basis;
mod conjugate;
mod definite;
mod factor;
mod gram;
mod incomplete;
pub mod least_squares;
mod multigrid;
mod passing;
mod preconditioner;
mod refinement;
mod report;
mod rows;
mod solver;
mod stats;
pub mod system;

pub(crate) use self::basis::RecycledBasis;
pub use self::conjugate::{End, Limits, Operator, Run, conjugate_gradients};
pub use self::factor::Floor;
pub use self::passing::{Algorithm, Schedule};
pub(crate) use self::report::Correction;
pub use self::report::Report;
pub use self::rows::Rows;
pub use self::solver::{Settings, Solver};
