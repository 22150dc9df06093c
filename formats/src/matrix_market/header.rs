//! The banner and the line of sizes.

use super::lines::Lines;
use super::value::whole;
use crate::Error;
use crate::error::quoted;

const MAX_ORDER: u64 = 50_000_000;
const EXAMPLE: &str = "%%MatrixMarket matrix coordinate real general";

/// A file's banner and sizes.
pub(super) struct Header {
    pub(super) kind: Kind,
    pub(super) rows: usize,
    pub(super) columns: usize,
    /// How many entries are promised.
    pub(super) entries: u64,
    /// The line of the sizes.
    pub(super) line: usize,
}

/// What the banner says.
#[derive(Clone, Copy)]
pub(super) struct Kind {
    /// How many sizes there are, and indices to an entry: 2 for a matrix, 1 for a vector.
    pub(super) indices: usize,
    pub(super) layout: Layout,
    pub(super) symmetry: Symmetry,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Every value, column after column.
    Array,
    /// Indices and a value.
    Coordinate,
    /// Indices of the entries that are 1.
    Pattern,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Symmetry {
    General,
    Symmetric,
    Skew,
}

impl Header {
    /// Reads the header, and gives it with the lines below it.
    pub(super) fn read(mut lines: Lines<'_>) -> Result<(Self, Lines<'_>), Error> {
        let Some(banner) = lines.banner() else {
            let cause =
                format!("there is no Matrix Market banner; start the file as in {EXAMPLE:?}");
            return Err(lines.fault_at(1, cause));
        };
        let kind = Kind::parse(&banner).map_err(|cause| lines.fault(cause))?;
        let mut sizes = Vec::new();
        let Some(text) = lines.read(&mut sizes) else {
            return Err(lines.fault("the file is truncated before its sizes; copy it again"));
        };
        // Sizes are whole numbers, so a comma among them cannot be a decimal mark.
        lines.splits_at_commas = text.split('%').next().is_some_and(|text| text.contains(','));
        let header = Self::sized(kind, &sizes, lines.line()).map_err(|cause| lines.fault(cause))?;
        Ok((header, lines))
    }

    fn sized(kind: Kind, sizes: &[&str], line: usize) -> Result<Self, String> {
        let is_array = kind.layout == Layout::Array;
        if sizes.len() != kind.indices + usize::from(!is_array) {
            let shape = if kind.indices == 1 { "LENGTH" } else { "ROWS COLUMNS" };
            let entries = if is_array { "" } else { " ENTRIES" };
            return Err(format!(
                "the banner calls for the sizes as {shape}{entries}, but the line has {}; \
                 correct the one or the other",
                quoted(&sizes.join(" "))
            ));
        }
        let rows = order(sizes[0], "rows")?;
        let columns = if kind.indices == 1 { 1 } else { order(sizes[1], "columns")? };
        if kind.symmetry != Symmetry::General && rows != columns {
            return Err(format!(
                "a {rows} × {columns} matrix cannot have a symmetry; write general in the banner"
            ));
        }
        let entries = match kind.symmetry {
            _ if !is_array => size(sizes[kind.indices], "entries")?,
            Symmetry::General => rows * columns,
            Symmetry::Symmetric => rows * (rows + 1) / 2,
            Symmetry::Skew => rows * (rows - 1) / 2,
        };
        Ok(Self { kind, rows: rows as usize, columns: columns as usize, entries, line })
    }

    pub(super) fn is_vector(&self) -> bool {
        self.rows == 1 || self.columns == 1
    }
}

fn size(word: &str, what: &str) -> Result<u64, String> {
    whole(word).ok_or_else(|| format!("{} is not a number of {what}; correct it", quoted(word)))
}

fn order(word: &str, what: &str) -> Result<u64, String> {
    match size(word, what)? {
        0 => Err(format!("the matrix is empty, with 0 {what}; correct the sizes")),
        order @ ..=MAX_ORDER => Ok(order),
        _ => Err(format!(
            "{} {what} are more than the limit of {MAX_ORDER}; correct the sizes",
            quoted(word)
        )),
    }
}

impl Kind {
    fn parse(banner: &[String]) -> Result<Self, String> {
        let word = |place: usize| banner.get(place).map_or("", String::as_str);
        let unknown = |place: usize, known: &str| {
            let found = banner.get(place).map_or("nothing".into(), |word| quoted(word));
            format!("the banner has {found} in place of {known}; write it as in {EXAMPLE:?}")
        };
        let indices = match word(0) {
            "matrix" => 2,
            "vector" => 1,
            _ => return Err(unknown(0, "matrix or vector")),
        };
        let layout = match (word(1), word(2)) {
            (_, "complex") => {
                return Err("the entries are complex, and only real ones are supported; \
                            write A + iB as the real matrix [A −B; B A]"
                    .into());
            }
            ("coordinate", "pattern") => Layout::Pattern,
            ("coordinate", field) if is_real(field) => Layout::Coordinate,
            ("array", field) if is_real(field) => Layout::Array,
            ("coordinate", _) => return Err(unknown(2, "real, integer or pattern")),
            ("array", _) => return Err(unknown(2, "real or integer")),
            _ => return Err(unknown(1, "coordinate or array")),
        };
        let symmetry = match word(3) {
            "general" => Symmetry::General,
            // One triangle could be mistaken for the whole matrix, so only a vector may omit the
            // symmetry.
            "" if indices == 1 => Symmetry::General,
            "symmetric" | "hermitian" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            _ => return Err(unknown(3, "general, symmetric or skew-symmetric")),
        };
        Ok(Self { indices, layout, symmetry })
    }
}

/// SciPy writes `unsigned-integer`, which the specification lacks.
fn is_real(field: &str) -> bool {
    matches!(field, "real" | "double" | "integer" | "unsigned-integer")
}
