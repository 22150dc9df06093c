//! Draws a chart of lines, dots and ranges, with its axes and legend.

use super::axis::{Axis, Tick};
use super::svg::{INK, Pen, Pixel, Svg, shortened};

/// The widths of a chart for one column of a paper, and for both.
pub(crate) const COLUMN: f64 = 360.0;
pub(crate) const PAGE: f64 = 732.0;
/// The edges of the plotting area, and the margin to its right.
const LEFT: f64 = 54.0;
const TOP: f64 = 20.0;
const BOTTOM: f64 = 216.0;
const MARGIN: f64 = 16.0;
const LEGEND_TOP: f64 = BOTTOM + 50.0;
const LINE_HEIGHT: f64 = 15.0;
/// A generous mean width of a character, since text cannot be measured here.
const LETTER_WIDTH: f64 = 6.2;

/// Okabe and Ito's colour-blind-safe palette, with dash patterns for printing in grey.
const PENS: [(&str, &str); MAX_SERIES] = [
    ("#0072b2", "none"),
    ("#d55e00", "6 2"),
    ("#009e73", "2 2"),
    ("#cc79a7", "7 2 2 2"),
    ("#e69f00", "none"),
    ("#56b4e9", "6 2"),
    ("#000000", "2 2"),
    ("#777777", "7 2 2 2"),
];
pub(crate) const MAX_SERIES: usize = 8;
const GUIDE: Pen = Pen { colour: "#888888", width: 0.7, dashes: "3 3" };

pub(crate) struct Chart {
    pub(crate) width: f64,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) series: Vec<Series>,
    /// A level to mark across the chart.
    pub(crate) level: Option<f64>,
    /// Places to mark along `x`, in order, with their names.
    pub(crate) events: Vec<(f64, String)>,
}

#[derive(Default)]
pub(crate) struct Series {
    pub(crate) label: String,
    /// In order of `x`.
    pub(crate) line: Vec<[f64; 2]>,
    pub(crate) dots: Vec<[f64; 2]>,
    /// Each is `x`, and the least and greatest `y`.
    pub(crate) ranges: Vec<[f64; 3]>,
}

impl Chart {
    pub(crate) fn draw(&self) -> String {
        let mut svg = Svg::default();
        self.draw_axes(&mut svg);
        self.draw_guides(&mut svg);
        for (series, pen) in self.with_pens() {
            let line: Vec<Pixel> = series.line.iter().map(|point| self.pixel(*point)).collect();
            svg.lines(pen, [simplified(&line)]);
            let bars = series.ranges.iter().flat_map(|&[x, least, most]| {
                let ([x, low], [_, high]) = (self.pixel([x, least]), self.pixel([x, most]));
                let cap = |y| [[x - 3.0, y], [x + 3.0, y]];
                [[[x, low], [x, high]], cap(low), cap(high)]
            });
            svg.lines(Pen::solid(pen.colour, 1.0), bars);
            svg.dots(pen.colour, 5.5, series.dots.iter().map(|point| self.pixel(*point)));
        }
        let height = self.draw_legend(&mut svg);
        svg.finish([self.width, height], &format!("{} against {}", self.y.label, self.x.label))
    }

    fn with_pens(&self) -> impl Iterator<Item = (&Series, Pen)> {
        self.series.iter().zip(PENS.map(|(colour, dashes)| Pen { colour, width: 1.5, dashes }))
    }

    fn right(&self) -> f64 {
        self.width - MARGIN
    }

    fn pixel(&self, [x, y]: [f64; 2]) -> Pixel {
        [LEFT + (self.right() - LEFT) * self.x.share(x), BOTTOM - (BOTTOM - TOP) * self.y.share(y)]
    }

    fn draw_axes(&self, svg: &mut Svg) {
        let label = |svg: &mut Svg, at: Pixel, anchor: &str, tick: &Tick| match tick {
            Tick::Text(text) => svg.text(at, anchor, text),
            Tick::Power(exponent) => svg.power(at, anchor, *exponent),
        };
        let mut strokes =
            vec![[[LEFT, TOP], [LEFT, BOTTOM]], [[LEFT, BOTTOM], [self.right(), BOTTOM]]];
        for (value, tick) in &self.x.ticks {
            let [x, _] = self.pixel([*value, 1.0]);
            strokes.push([[x, BOTTOM], [x, BOTTOM + 4.0]]);
            label(svg, [x, BOTTOM + 17.0], "middle", tick);
        }
        for (value, tick) in &self.y.ticks {
            let [_, y] = self.pixel([1.0, *value]);
            strokes.push([[LEFT - 4.0, y], [LEFT, y]]);
            svg.lines(Pen::solid("#ebebeb", 0.7), [[[LEFT, y], [self.right(), y]]]);
            label(svg, [LEFT - 7.0, y + 4.0], "end", tick);
        }
        svg.lines(Pen::solid(INK, 0.8), strokes);
        svg.text([LEFT.midpoint(self.right()), BOTTOM + 33.0], "middle", &self.x.label);
        svg.upright([12.0, TOP.midpoint(BOTTOM)], &self.y.label);
    }

    /// An event's name is left out where it would run into the one before.
    fn draw_guides(&self, svg: &mut Svg) {
        let level = self.level.map(|level| self.pixel([1.0, level])[1]);
        svg.lines(GUIDE, level.map(|y| [[LEFT, y], [self.right(), y]]));
        let (mut last, mut free) = (f64::MIN, 0.0);
        for (place, name) in &self.events {
            let ([x, _], name) = (self.pixel([*place, 1.0]), shortened(name, 14));
            if x >= last + 2.0 {
                svg.lines(Pen::solid("#bbbbbb", 0.7), [[[x, TOP - 3.0], [x, BOTTOM]]]);
                last = x;
            }
            let half = width_of(&name) / 2.0;
            if x - half >= free && x + half <= self.width {
                svg.text([x, TOP - 7.0], "middle", &name);
                free = x + half + 3.0;
            }
        }
    }

    /// Returns the height of the whole chart.
    fn draw_legend(&self, svg: &mut Svg) -> f64 {
        let [mut x, mut y] = [LEFT, LEGEND_TOP];
        for (series, pen) in self.with_pens().filter(|(series, _)| !series.label.is_empty()) {
            let label = shortened(&series.label, 46);
            let width = 26.0 + width_of(&label) + 16.0;
            if x > LEFT && x + width > self.width {
                [x, y] = [LEFT, y + LINE_HEIGHT];
            }
            if series.line.is_empty() {
                svg.dots(pen.colour, 5.5, [[x + 16.0, y - 4.0]]);
            } else {
                svg.lines(pen, [[[x, y - 4.0], [x + 22.0, y - 4.0]]]);
            }
            svg.text([x + 26.0, y], "start", &label);
            x += width;
        }
        if x > LEFT { y + 6.0 } else { LEGEND_TOP - 10.0 }
    }
}

fn width_of(text: &str) -> f64 {
    LETTER_WIDTH * text.chars().count() as f64
}

/// Keeps the first, highest, lowest and last point of each column of pixels, which looks the same.
fn simplified(line: &[Pixel]) -> Vec<Pixel> {
    let columns = line.chunk_by(|a, b| a[0].round() == b[0].round());
    let kept = columns.flat_map(|column| {
        let by_height = |a: &usize, b: &usize| column[*a][1].total_cmp(&column[*b][1]);
        let extremes = [(0..column.len()).min_by(by_height), (0..column.len()).max_by(by_height)];
        let mut kept: Vec<usize> =
            extremes.into_iter().flatten().chain([0, column.len() - 1]).collect();
        kept.sort_unstable();
        kept.dedup();
        kept.into_iter().map(|at| column[at])
    });
    kept.collect()
}
