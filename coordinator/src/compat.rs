//! Earlier names of public items, kept so that programs written against a release still compile.

pub use crate::directory::SavedMembers as Roll;
