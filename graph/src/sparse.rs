//! Sparse elimination of one node's variables, by a clique tree (the multifrontal method).
//!
//! [`CliqueTree`] is the symbolic work. [`Elimination`] passes up the tree. Two passes go down it:
//! one for the [`Posterior`], and one for the cavities that min-sum sends.

mod cavity;
mod elimination;
mod layout;
mod ordering;
mod posterior;
mod tree;

pub(crate) use elimination::Elimination;
pub(crate) use layout::Layout;
pub(crate) use posterior::{Boundary, Posterior};
pub(crate) use tree::CliqueTree;
pub use tree::TooWide;
