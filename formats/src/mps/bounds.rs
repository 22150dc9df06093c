//! How the types of rows and of bounds become intervals.

use gaussmesh_jobs::lp::Interval;

use crate::error::quoted;

const INFINITY: f64 = f64::INFINITY;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Relation {
    None,
    Equal,
    AtMost,
    AtLeast,
}

/// A row's type, right-hand side and range, as read so far.
pub(super) struct Row {
    pub(super) relation: Relation,
    pub(super) rhs: Option<f64>,
    pub(super) range: Option<f64>,
}

impl Row {
    pub(super) fn new(code: &str) -> Result<Self, String> {
        let relation = match code.to_ascii_uppercase().as_str() {
            "N" => Relation::None,
            "E" => Relation::Equal,
            "L" => Relation::AtMost,
            "G" => Relation::AtLeast,
            _ => return Err(format!("{} is no type of row; use N, E, L or G", quoted(code))),
        };
        Ok(Self { relation, rhs: None, range: None })
    }

    /// Only on an equality does the sign of a range count.
    pub(super) fn interval(&self) -> Interval {
        let rhs = self.rhs.unwrap_or(0.0);
        let (below, above) = match (self.relation, self.range) {
            (Relation::AtMost, None) => return Interval { lower: -INFINITY, upper: rhs },
            (Relation::AtLeast, None) => return Interval { lower: rhs, upper: INFINITY },
            (Relation::AtMost, Some(range)) => (range.abs(), 0.0),
            (Relation::AtLeast, Some(range)) => (0.0, range.abs()),
            (_, Some(range)) => ((-range).max(0.0), range.max(0.0)),
            (_, None) => (0.0, 0.0),
        };
        Interval { lower: rhs - below, upper: rhs + above }
    }
}

/// A column's bounds and integrality, as read so far.
#[derive(Default)]
pub(super) struct Column {
    lower: Option<f64>,
    upper: Option<f64>,
    pub(super) is_integer: bool,
    is_semicontinuous: bool,
}

/// Whether a type of bound, in capitals, comes with a value.
pub(super) fn has_value(code: &str) -> Result<bool, String> {
    match code {
        "LO" | "UP" | "FX" | "LI" | "UI" | "SC" => Ok(true),
        "FR" | "MI" | "PL" | "BV" => Ok(false),
        _ => Err(format!(
            "{} is no type of bound; use LO, UP, FX, FR, MI, PL, BV, LI, UI or SC",
            quoted(code)
        )),
    }
}

impl Column {
    /// Applies a bound that [`has_value`] knows. A later one overrides an earlier.
    pub(super) fn bound(&mut self, code: &str, value: f64) {
        let (lower, upper) = match code {
            "LO" | "LI" => (Some(value), None),
            "FX" => (Some(value), Some(value)),
            "FR" => (Some(-INFINITY), Some(INFINITY)),
            "MI" => (Some(-INFINITY), None),
            "PL" => (None, Some(INFINITY)),
            "BV" => (Some(0.0), Some(1.0)),
            "SC" if value == 0.0 => (None, Some(INFINITY)),
            _ => (None, Some(value)),
        };
        (self.lower, self.upper) = (lower.or(self.lower), upper.or(self.upper));
        self.is_integer |= matches!(code, "BV" | "LI" | "UI");
        self.is_semicontinuous |= code == "SC";
    }

    pub(super) fn is_discrete(&self) -> bool {
        self.is_integer || self.is_semicontinuous
    }

    /// Whether a negative upper bound takes away the default lower bound of zero.
    pub(super) fn drops_default_lower(&self) -> bool {
        self.lower.is_none() && self.upper.is_some_and(|upper| upper < 0.0)
    }

    /// Whether it is an integer with no bounds, which is taken to be 0 or 1.
    pub(super) fn is_binary_by_default(&self) -> bool {
        self.is_integer && self.lower.is_none() && self.upper.is_none()
    }

    /// The least interval that holds every value allowed.
    pub(super) fn interval(&self) -> Interval {
        let lower = self.lower.unwrap_or(if self.drops_default_lower() { -INFINITY } else { 0.0 });
        let upper = self.upper.unwrap_or(if self.is_binary_by_default() { 1.0 } else { INFINITY });
        if self.is_semicontinuous {
            Interval { lower: lower.min(0.0), upper: upper.max(0.0) }
        } else {
            Interval { lower, upper }
        }
    }
}
