//! Numbers as people write them: with either decimal mark, grouped digits or a typographic minus.

/// The possible values of one cell, before the rest of the file is consulted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ParsedNumber {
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
    let ends_in_digit = matches!(cell.as_bytes(), [.., b'0'..=b'9']);
    !ends_in_digit && MARKERS.iter().any(|marker| cell.eq_ignore_ascii_case(marker))
}

pub(crate) fn is_number(cell: &str) -> bool {
    parse(cell).is_some()
}

/// The value of a number that means one thing, whatever the rest of the file is like.
pub(crate) fn unambiguous(cell: &str) -> Option<f64> {
    match parse(cell)? {
        ParsedNumber::Clear(value, _) => Some(value),
        ParsedNumber::Ambiguous { .. } => None,
    }
}

/// `None` for anything but digits with signs and marks, so also for `inf` and `nan`.
pub(super) fn parse(cell: &str) -> Option<ParsedNumber> {
    if !cell.is_ascii() {
        let ascii: String = cell.chars().map(to_ascii).collect();
        return if ascii.is_ascii() { parse(&ascii) } else { None };
    }
    let unsigned = cell.strip_prefix(['-', '+']).unwrap_or(cell);
    if let Some(mark) = ambiguous_mark(unsigned.as_bytes()) {
        let as_decimal = parse_ungrouped(cell, mark)?;
        let as_thousands = (as_decimal * 1000.0).round();
        return Some(ParsedNumber::Ambiguous { mark, as_decimal, as_thousands });
    }
    if !matches!(unsigned.as_bytes(), [b'0'..=b'9' | b'.' | b',', ..]) {
        return None;
    }
    let (point, comma) = (cell.contains('.'), cell.contains(','));
    if let Some(value) = parse_ungrouped(cell, '.').or_else(|| parse_grouped(cell, '.', ',')) {
        let marks = Marks { decimal_point: point || comma, decimal_comma: false, grouping: comma };
        return Some(ParsedNumber::Clear(value, marks));
    }
    let value = parse_ungrouped(cell, ',').or_else(|| parse_grouped(cell, ',', '.'))?;
    Some(ParsedNumber::Clear(
        value,
        Marks { decimal_point: false, decimal_comma: true, grouping: point },
    ))
}

/// The mark of a number that has one to three digits before it and exactly three after it.
fn ambiguous_mark(unsigned: &[u8]) -> Option<char> {
    let [b'1'..=b'9', more @ .., mark @ (b'.' | b','), b'0'..=b'9', b'0'..=b'9', b'0'..=b'9'] =
        unsigned
    else {
        return None;
    };
    (more.len() <= 2 && more.iter().all(u8::is_ascii_digit)).then_some(char::from(*mark))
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

fn parse_ungrouped(cell: &str, decimal: char) -> Option<f64> {
    match decimal {
        '.' => cell.parse().ok(),
        _ => cell.replace(decimal, ".").parse().ok(),
    }
}

/// The value of `cell` if `group`, a space or an apostrophe stands between its thousands.
fn parse_grouped(cell: &str, decimal: char, group: char) -> Option<f64> {
    let groups = [group, ' ', '\''];
    let (whole, fraction) = cell.split_once(decimal).unwrap_or((cell, ""));
    if !is_in_thousands(whole.trim_start_matches(['-', '+']), groups) || fraction.contains(groups) {
        return None;
    }
    parse_ungrouped(&cell.replace(groups, ""), decimal)
}

fn is_in_thousands(whole: &str, groups: [char; 3]) -> bool {
    let mut parts = whole.split(groups);
    let leads = |part: &str| (1..=3).contains(&part.len()) && !part.starts_with('0');
    parts.next().is_some_and(leads)
        && parts.all(|part| part.len() == 3)
        && whole.chars().all(|c| c.is_ascii_digit() || groups.contains(&c))
}
