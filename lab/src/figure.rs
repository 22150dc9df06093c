//! Figures as SVG documents that need no other file.

pub(crate) mod axis;
pub(crate) mod chart;
pub(crate) mod svg;

use self::axis::Axis;
use self::chart::{COLUMN, Chart, Series};

/// A chart of an error against the number of iterations.
#[derive(Debug)]
pub struct Convergence<'a> {
    /// The legend.
    pub method: &'a str,
    /// What is counted, and what the error is.
    pub labels: [&'a str; 2],
    /// The error after so many iterations, in order.
    pub errors: Vec<(usize, f64)>,
    /// Marked across the chart; above zero.
    pub tolerance: f64,
}

impl Convergence<'_> {
    /// The chart. An error that is not finite is left out, and zero lies on the lower edge.
    pub fn draw(&self) -> String {
        const MAX_DOTS: usize = 50;
        // With fewer, ticks would fall between iterations.
        const LEAST_WIDTH: f64 = 4.0;
        let finite = self.errors.iter().filter(|(_, error)| error.is_finite());
        let line: Vec<[f64; 2]> = finite.map(|(count, error)| [*count as f64, *error]).collect();
        let positive = line.iter().map(|[_, error]| *error).filter(|error| *error > 0.0);
        let least = positive.clone().fold(self.tolerance, f64::min);
        let most = positive.fold(self.tolerance, f64::max);
        let width = line.last().map_or(0.0, |[count, _]| *count).max(LEAST_WIDTH);
        let dots = if line.len() <= MAX_DOTS { line.clone() } else { Vec::new() };
        let chart = Chart {
            width: COLUMN,
            x: Axis::linear(self.labels[0], width),
            y: Axis::logarithmic(self.labels[1], least, most),
            series: vec![Series { label: self.method.to_owned(), line, dots, ranges: Vec::new() }],
            level: Some(self.tolerance),
            events: Vec::new(),
        };
        chart.draw()
    }
}
