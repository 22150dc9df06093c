//! Earlier names of public items, kept so that programs written against a release still compile.

pub use crate::in_memory::run_in_memory as rehearse;
pub use crate::num::CapacitatedLink as Link;
