//! Linear programs in the MPS format, fixed or free.
//!
//! `fields` splits lines into words, `sections` tells headers from data, and `builder` collects the
//! data into a model.

mod bounds;
mod builder;
mod fields;
mod sections;

use std::path::Path;

use gaussmesh_jobs::lp::Model;

use self::fields::Layout;
use crate::{Error, read_text};

/// What an MPS file holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Mps {
    /// The model, without integrality.
    pub model: Model,
    /// The names of its rows. Rows of type N are not among them.
    pub rows: Vec<String>,
    /// The names of its columns.
    pub columns: Vec<String>,
    /// The columns that the file makes integer or semi-continuous, in ascending order.
    pub discrete: Vec<usize>,
    /// A note for each point on which MPS readers differ, with the interpretation used here.
    pub notes: Vec<String>,
}

/// Reads a model of at least one column. Anything that it could not honour is refused.
pub fn read_mps(path: &Path) -> Result<Mps, Error> {
    let text = read_text(path)?;
    // A file does not declare its layout. Fixed is tried first, as only it allows spaces in names,
    // and it fails at the first line that does not fit its columns.
    let read = sections::read(&text, Layout::Fixed).or_else(|fixed| {
        let further = |free: Fault| if fixed.line > free.line { fixed } else { free };
        sections::read(&text, Layout::Free).map_err(further)
    });
    read.map_err(|Fault { line, cause }| match line {
        Fault::END => Error::in_file(path, cause),
        _ => Error::at(path, line, cause),
    })
}

struct Fault {
    line: usize,
    cause: String,
}

impl Fault {
    /// The line of a fault that shows only once all has been read.
    const END: usize = usize::MAX;
}
