//! A row's figures beside those of another `gaussmesh` binary.

use crate::Outcome;
use crate::rows::Row;
use crate::site::Site;
use crate::table::{Line, Target};

/// How often each binary runs the row. They take turns, so both meet the same noise.
const ROUNDS: usize = 3;
const ALLOWED: Target = Target::Times(1.1);

pub(crate) fn compare(row: &Row, site: &Site, baseline: &Site) -> Outcome<Vec<Line>> {
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        ours.push((row.measure)(site)?);
        theirs.push((row.measure)(baseline)?);
    }
    let compared = (0..ours[0].len()).map(|at| {
        let [ours, theirs] =
            [&ours, &theirs].map(|rounds| Line::median(rounds.iter().map(|lines| &lines[at])));
        Line::new(ours.what(), ours.figure())
            .beside(theirs.figure(), "the baseline")
            .target(ALLOWED)
    });
    Ok(compared.collect())
}
