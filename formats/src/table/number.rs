//! Numbers as people write them: with either decimal mark, grouped digits or a typographic minus.

/// What the text of one cell says, before the rest of the file is consulted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Spelling {
    /// One possible value, and the marks that it shows in use.
    Clear(f64, Marks),
    /// `1,234` or `1.234`: the value depends on what the mark means.
    Ambiguous { mark: char, as_decimal: f64, as_thousands: f64 },
}

/// The uses of points and commas that some numbers have shown beyond doubt.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Marks {
    pub(super) decimal_point: bool,
    pub(super) decimal_comma: bool,
    /// Points or commas were seen between thousands.
    pub(super) grouping: bool,
}

impl Marks {
    pub(super) fn union(self, other: Self) -> Self {
        Self {
            decimal_point: self.decimal_point || other.decimal_point,
            decimal_comma: self.decimal_comma || other.decimal_comma,
            grouping: self.grouping || other.grouping,
        }
    }
}

/// Whether a cell says that there is no value.
pub(crate) fn is_missing(cell: &str) -> bool {
    const MARKERS: [&str; 12] =
        ["", "NA", "N/A", "#N/A", "<NA>", "NaN", "-NaN", "null", "None", "-", "–", "—"];
    MARKERS.iter().any(|marker| cell.eq_ignore_ascii_case(marker))
}

pub(crate) fn is_number(cell: &str) -> bool {
    parse(cell).is_some()
}

/// `None` for anything but digits with signs and marks, so also for `inf` and `nan`.
pub(super) fn parse(cell: &str) -> Option<Spelling> {
    if !cell.is_ascii() {
        let ascii: String = cell.chars().map(to_ascii).collect();
        return if ascii.is_ascii() { parse(&ascii) } else { None };
    }
    match (with_decimal_mark(cell, '.', ','), with_decimal_mark(cell, ',', '.')) {
        (Some(point), Some(comma)) if cell.contains('.') => {
            Some(Spelling::Ambiguous { mark: '.', as_decimal: point, as_thousands: comma })
        }
        (Some(point), Some(comma)) if cell.contains(',') => {
            Some(Spelling::Ambiguous { mark: ',', as_decimal: comma, as_thousands: point })
        }
        (Some(whole), Some(_)) => Some(Spelling::Clear(whole, Marks::default())),
        (Some(value), None) => {
            let grouping = cell.contains(',');
            Some(Spelling::Clear(
                value,
                Marks { decimal_point: true, grouping, ..Marks::default() },
            ))
        }
        (None, Some(value)) => {
            let grouping = cell.contains('.');
            Some(Spelling::Clear(
                value,
                Marks { decimal_comma: true, grouping, ..Marks::default() },
            ))
        }
        (None, None) => None,
    }
}

fn to_ascii(c: char) -> char {
    const FULL_WIDTH_OFFSET: u32 = '０' as u32 - '0' as u32;
    match c {
        '\u{2212}' | '\u{2010}'..='\u{2013}' => '-',
        '’' => '\'',
        '！'..='～' => char::from_u32(c as u32 - FULL_WIDTH_OFFSET).unwrap_or(c),
        _ if c.is_whitespace() => ' ',
        _ => c,
    }
}

/// The value of `cell` if `decimal` is its decimal mark and `group` may stand between thousands.
fn with_decimal_mark(cell: &str, decimal: char, group: char) -> Option<f64> {
    let unsigned = cell.strip_prefix(['-', '+']).unwrap_or(cell);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
        return None;
    }
    let groups = [group, ' ', '\''];
    if !cell.contains(groups) {
        return if cell.contains(',') {
            cell.replace(',', ".").parse().ok()
        } else {
            cell.parse().ok()
        };
    }
    let (whole, fraction) = unsigned.split_once(decimal).unwrap_or((unsigned, ""));
    if !is_in_thousands(whole, groups) || fraction.contains(groups) {
        return None;
    }
    cell.replace(groups, "").replace(',', ".").parse().ok()
}

fn is_in_thousands(whole: &str, groups: [char; 3]) -> bool {
    let mut parts = whole.split(groups);
    let leads = |part: &str| (1..=3).contains(&part.len()) && !part.starts_with('0');
    parts.next().is_some_and(leads)
        && parts.all(|part| part.len() == 3)
        && whole.chars().all(|c| c.is_ascii_digit() || groups.contains(&c))
}
