//! Draws the nodes that each event woke.

use super::{Figure, Section};
use crate::experiment::map::Map;
use crate::experiment::world::Spot;
use crate::experiment::{Phase, Results};
use crate::figure::svg::{INK, Pen, Pixel, Svg, shortened};

const SIDE: f64 = 248.0;
const MARGIN: f64 = 10.0;

pub(super) fn section(results: &Results) -> Section {
    let (run, maps) = (&results.runs[0], &results.snapshot.maps);
    let figures = maps.iter().map(|(number, map)| Figure {
        name: format!("phase-{number}-map"),
        svg: draw(map, &run.phases[*number]),
    });
    let events = run.phases.len() - 1;
    let some = (maps.len() < events).then(|| format!(", in {} of {events} events", maps.len()));
    Section {
        heading: "The nodes that each event woke".into(),
        caption: format!(
            "The first run ({}){}. Orange nodes sent an update and grey ones did not; crosses mark those that \
             the event acted on. Where nodes crowd, one dot stands for several.",
            run.name(),
            some.unwrap_or_default()
        ),
        figures: figures.collect(),
    }
}

fn draw(map: &Map, phase: &Phase) -> String {
    let pixel =
        |[east, north]: &Spot| -> Pixel { [MARGIN + SIDE * east, MARGIN + SIDE * (1.0 - north)] };
    let diameter = (80.0 / (phase.nodes as f64).sqrt()).clamp(3.0, 7.0);
    let arm = if map.touched.len() > 20 { 2.0 } else { 4.0 };
    let crosses = map.touched.iter().map(pixel).flat_map(|[x, y]| {
        [[[x - arm, y - arm], [x + arm, y + arm]], [[x - arm, y + arm], [x + arm, y - arm]]]
    });
    let mut svg = Svg::default();
    svg.lines(Pen::solid("#d4d4d4", 0.7), map.links.iter().map(|ends| ends.each_ref().map(pixel)));
    svg.dots("#c4c4c4", diameter, map.asleep.iter().map(pixel));
    svg.dots("#d55e00", diameter, map.woken.iter().map(pixel));
    svg.lines(Pen::solid(INK, arm / 2.5), crosses);
    let (event, woken, nodes) = (shortened(&phase.event, 22), phase.nodes_woken, phase.nodes);
    let title = format!("{event}: {woken} woken, {nodes} running");
    svg.text([MARGIN + SIDE / 2.0, SIDE + 2.0 * MARGIN + 10.0], "middle", &title);
    svg.finish([SIDE + 2.0 * MARGIN, SIDE + 2.0 * MARGIN + 16.0], &title)
}
