//! Figures, their targets, and the Markdown that shows them.

use std::fmt;

/// A measured quantity.
#[derive(Clone, Copy)]
pub(crate) enum Figure {
    Seconds(f64),
    Mebibytes(f64),
    /// Processor time over wall time.
    Cores(f64),
    Bytes(f64),
    Count(f64),
}

impl Figure {
    fn value(self) -> f64 {
        let (Self::Seconds(value)
        | Self::Mebibytes(value)
        | Self::Cores(value)
        | Self::Bytes(value)
        | Self::Count(value)) = self;
        value
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (number, unit) = match *self {
            Self::Seconds(seconds) if seconds < 1e-3 => (seconds * 1e6, " µs"),
            Self::Seconds(seconds) if seconds < 1.0 => (seconds * 1e3, " ms"),
            Self::Seconds(seconds) => (seconds, " s"),
            Self::Mebibytes(mebibytes) => (mebibytes, " MiB"),
            Self::Cores(cores) => (cores * 100.0, "% of a core"),
            Self::Bytes(bytes) if bytes < 1e4 => (bytes, " bytes"),
            Self::Bytes(bytes) => (bytes / 1e6, " MB"),
            Self::Count(count) => return write!(f, "{count:.0}"),
        };
        write!(f, "{}{unit}", rounded(number))
    }
}

/// To three significant digits, and without zeros at the end of a fraction.
fn rounded(number: f64) -> String {
    let decimals = (2.0 - number.log10().floor()).clamp(0.0, 5.0);
    let scale = 10f64.powf(decimals);
    ((number * scale).round() / scale).to_string()
}

/// What our figure should be.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    /// At most this many times the peer's.
    Times(f64),
    /// At most the peer's divided by this.
    Fraction(f64),
    /// At most this, whatever the peer's.
    AtMost(Figure),
}

/// One line of the table.
pub(crate) struct Line {
    what: String,
    ours: Figure,
    remark: Option<String>,
    peer: Option<(Figure, String)>,
    target: Option<Target>,
}

impl Line {
    pub(crate) fn new(what: impl Into<String>, ours: Figure) -> Self {
        Self { what: what.into(), ours, remark: None, peer: None, target: None }
    }

    /// Says more about our figure.
    pub(crate) fn remark(self, remark: String) -> Self {
        Self { remark: Some(remark), ..self }
    }

    pub(crate) fn beside(self, figure: Figure, peer: impl Into<String>) -> Self {
        Self { peer: Some((figure, peer.into())), ..self }
    }

    pub(crate) fn target(self, target: Target) -> Self {
        Self { target: Some(target), ..self }
    }

    pub(crate) fn what(&self) -> &str {
        &self.what
    }

    /// Our figure.
    pub(crate) fn figure(&self) -> Figure {
        self.ours
    }

    /// The one of these `lines` whose figure is in the middle.
    pub(crate) fn median<'a>(lines: impl Iterator<Item = &'a Self>) -> &'a Self {
        let mut lines: Vec<&Self> = lines.collect();
        lines.sort_by(|a, b| a.ours.value().total_cmp(&b.ours.value()));
        lines[lines.len() / 2]
    }

    fn cells(&self) -> [String; 6] {
        let ratio = self.peer.as_ref().map(|(peer, _)| self.ours.value() / peer.value());
        let is_within = |most: f64| ratio.is_some_and(|ratio| ratio <= most);
        let verdict = self.target.map(|target| match target {
            Target::Times(times) => (format!("≤ {times}"), is_within(times)),
            Target::Fraction(parts) => (format!("≤ 1/{parts}"), is_within(1.0 / parts)),
            Target::AtMost(most) => (format!("≤ {most}"), self.ours.value() <= most.value()),
        });
        let (target, is_met) = verdict.unzip();
        let show_ratio = |ratio: f64| match self.target {
            Some(Target::Fraction(_)) => format!("1/{}", rounded(1.0 / ratio)),
            _ => rounded(ratio),
        };
        let remark = self.remark.as_ref().map(|remark| format!(" ({remark})"));
        [
            Some(self.what.clone()),
            Some(format!("{}{}", self.ours, remark.unwrap_or_default())),
            self.peer.as_ref().map(|(figure, peer)| format!("{figure} ({peer})")),
            ratio.map(show_ratio),
            target,
            is_met.map(|is_met| if is_met { "yes" } else { "**no**" }.into()),
        ]
        .map(Option::unwrap_or_default)
    }
}

/// Prints each line under the name of its row.
pub(crate) fn print(lines: &[(&str, Line)]) {
    println!("| row | what | gaussmesh | beside | ratio | target | met |");
    println!("|---|---|---|---|---:|---|---|");
    for (row, line) in lines {
        println!("| `{row}` | {} |", line.cells().join(" | "));
    }
}

/// The median of each quantity over an odd number of `trials`.
pub(crate) fn medians<const N: usize>(
    trials: usize,
    trial: impl FnMut(usize) -> crate::Outcome<[f64; N]>,
) -> crate::Outcome<[f64; N]> {
    let results: Vec<[f64; N]> = (0..trials).map(trial).collect::<Result<_, _>>()?;
    Ok(std::array::from_fn(|at| median(results.iter().map(|result| result[at]))))
}

/// The middle value, or the greater of the two in the middle.
pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
