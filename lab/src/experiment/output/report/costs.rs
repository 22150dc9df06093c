//! Charts of what an event costs against a swept parameter, with the spread over seeds.

use super::Figure;
use crate::experiment::scenario::Study;
use crate::experiment::{Comparison, Results, Spread};
use crate::figure::axis::Axis;
use crate::figure::chart::{COLUMN, Chart, MAX_SERIES, Series};
use crate::figure::svg::shortened;

/// About how many characters fit along the axis.
const AXIS_LETTERS: usize = 48;

/// The swept parameter on a chart's x axis. The others distinguish its series.
struct Abscissa {
    /// Which of the study's keys it is.
    key: usize,
    values: Vec<String>,
    /// The values, if all are numbers or times.
    numbers: Option<Vec<f64>>,
}

impl Abscissa {
    /// The first numeric parameter, or else the first.
    fn of(study: &Study) -> Option<Self> {
        let candidates = (0..study.keys.len()).map(|key| {
            let mut values: Vec<String> = Vec::new();
            for (_, value) in study.variants.iter().map(|variant| &variant.parameters[key]) {
                if !values.contains(value) {
                    values.push(value.clone());
                }
            }
            Self { key, numbers: values.iter().map(|value| magnitude(value)).collect(), values }
        });
        candidates.min_by_key(|candidate| candidate.numbers.is_none())
    }

    fn axis(&self, study: &Study) -> Axis {
        let label = &study.keys[self.key];
        let is_time = self.values.iter().any(|value| value.parse::<f64>().is_err());
        let room = (AXIS_LETTERS / self.values.len()).max(2);
        match &self.numbers {
            Some(numbers) if is_time => {
                Axis::fitting(&format!("{label} (s)"), numbers.iter().copied())
            }
            Some(numbers) => Axis::fitting(label, numbers.iter().copied()),
            None => Axis::named(label, self.values.iter().map(|it| shortened(it, room)).collect()),
        }
    }

    fn place(&self, study: &Study, variant: usize) -> f64 {
        let (_, value) = &study.variants[variant].parameters[self.key];
        let at = self.values.iter().position(|known| known == value).expect("all were collected");
        self.numbers.as_ref().map_or(at as f64, |numbers| numbers[at])
    }
}

fn magnitude(text: &str) -> Option<f64> {
    let seconds = || gaussmesh_proto::parse_duration(text).ok().map(|time| time.as_secs_f64());
    text.parse().ok().or_else(seconds).filter(|number| (0.0..f64::INFINITY).contains(number))
}

/// `group` has one event's comparison for each variant. There are no figures without a sweep.
pub(super) fn figures(results: &Results, group: &[Comparison]) -> Vec<Figure> {
    let Some(abscissa) = Abscissa::of(&results.study) else { return Vec::new() };
    let figure = |name: &str, label: &str, cost: fn(&Comparison) -> Option<Spread>| {
        // Phases that were cut short are left out: their cost would be mistaken for that of
        // recovering.
        let settled = group.iter().filter(|it| it.settled == it.phases);
        let spreads: Vec<_> = settled.filter_map(|it| Some((it.variant, cost(it)?))).collect();
        let chart = Chart {
            width: COLUMN,
            x: abscissa.axis(&results.study),
            y: Axis::fitting(
                label,
                spreads.iter().flat_map(|(_, spread)| [spread.min, spread.max]),
            ),
            series: series(&results.study, &abscissa, &spreads),
            level: None,
            events: Vec::new(),
        };
        let name = format!("event-{}-{name}", group[0].event_number);
        (!spreads.is_empty()).then(|| Figure { name, svg: chart.draw() })
    };
    let figures = [
        figure("messages", "solver messages", |it| Some(it.messages)),
        figure("seconds", "time to settle (s)", |it| Some(it.seconds)),
        figure("rounds", "rounds", |it| it.rounds),
    ];
    figures.into_iter().flatten().collect()
}

fn series(study: &Study, abscissa: &Abscissa, spreads: &[(usize, Spread)]) -> Vec<Series> {
    let mut all: Vec<Series> = Vec::new();
    for (variant, spread) in spreads {
        let label = study.variants[*variant].label(Some(abscissa.key));
        let at = all.iter().position(|series| series.label == label).unwrap_or_else(|| {
            all.push(Series { label, ..Series::default() });
            all.len() - 1
        });
        let x = abscissa.place(study, *variant);
        all[at].dots.push([x, spread.mean]);
        all[at].ranges.extend(spread.deviation.map(|_| [x, spread.min, spread.max]));
    }
    all.truncate(MAX_SERIES);
    if abscissa.numbers.is_some() {
        for series in &mut all {
            series.line = series.dots.clone();
            series.line.sort_by(|a, b| a[0].total_cmp(&b[0]));
        }
    }
    all
}
