//! The job of `gaussmesh infer`: marginals of a discrete model.
//!
//! All four methods look for beliefs `b` that make the free energy of a region graph stationary:
//!
//! ```text
//! F = Σ_α Σ b_α log(b_α / ψ_α) + Σ_β c_β Σ b_β log b_β,   where each b_α sums to every b_β in it
//! ```
//!
//! The outer regions `α` hold the factors `ψ`, and the inner regions `β` are their overlaps, with
//! counting numbers `c`. Without loops the minimum is `−log Z`, and the beliefs are the marginals.
//!
//! Before the job, `model` conditions on the evidence, `regions` builds the graph and `cut` splits
//! it into shards. On the nodes, `support` removes impossible states, `beliefs` makes the one
//! update that all methods share, and `propagation` and `cccp` are the loops around it. `run`
//! calls them in turn.

mod answer;
mod beliefs;
mod border;
mod branches;
mod cccp;
mod cut;
mod cycles;
mod inner_loop;
mod model;
mod options;
mod outer;
mod propagation;
mod regions;
mod run;
mod shard;
mod spin_glass;
mod support;
mod table;

pub use answer::{Answer, Assembly, Part, Report};
pub use model::{Evidence, Factor, Model};
pub use options::{Method, Options};
pub use regions::TooLarge;
pub use shard::Shard;
pub use spin_glass::spin_glass;
