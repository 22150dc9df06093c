//! `gaussmesh solve` on a million unknowns, beside PETSc's conjugate gradients.

use std::path::PathBuf;

use serde::Deserialize;

use crate::lattice::{Lattice, RIGHT_FILE, TOLERANCE};
use crate::process::run_for_json;
use crate::site::Site;
use crate::table::{Figure, Line, Target, median, medians};
use crate::{Outcome, peers};

const SIDE: usize = 1000;
const PROCESSES: usize = 2;

/// What `grid.py` says of the fastest setting of one family of preconditioners.
#[derive(Deserialize)]
struct Family {
    family: String,
    setting: String,
    iterations: u32,
    seconds: Vec<f64>,
    /// A file of little-endian floats.
    answer: PathBuf,
}

/// Both sides' times on one problem.
struct Race {
    coupling: f64,
    seconds: f64,
    rounds: f64,
    families: Vec<Family>,
}

pub(super) fn mild(site: &Site) -> Outcome<Vec<Line>> {
    let race = Race::run(site, 10.0, 5, &[])?;
    if !site.has_peers {
        return Ok(vec![race.line()]);
    }
    Ok(vec![race.beside(None)?.target(Target::Times(1.5))])
}

pub(super) fn stiff(site: &Site) -> Outcome<Vec<Line>> {
    let named @ [block_jacobi, gamg] = ["block Jacobi", "GAMG"];
    let race = Race::run(site, 10_000.0, 3, &named)?;
    if !site.has_peers {
        return Ok(vec![race.line()]);
    }
    Ok(vec![
        race.beside(Some(block_jacobi))?.target(Target::Times(1.0)),
        race.beside(Some(gamg))?.target(Target::Times(1.0)),
        race.beside(None)?,
    ])
}

impl Race {
    /// PETSc reports on the `named` families, and on the fastest of all.
    fn run(site: &Site, coupling: f64, trials: usize, named: &[&str]) -> Outcome<Self> {
        let lattice = Lattice::write(site, SIDE, coupling)?;
        let [seconds, rounds] = medians(trials, |_| {
            lattice.solve(site, PROCESSES).map(|solved| [solved.solve_seconds, solved.rounds])
        })?;
        if !site.has_peers {
            return Ok(Self { coupling, seconds, rounds, families: Vec::new() });
        }
        let mut command = peers::mpi(PROCESSES, "grid.py")?;
        command.arg(site.path(RIGHT_FILE)).args(named);
        command.args([format!("--coupling={coupling}"), format!("--tolerance={TOLERANCE}")]);
        let families: Vec<Family> = run_for_json(command.arg(format!("--trials={trials}")))?;
        for family in &families {
            let bytes = std::fs::read(&family.answer)?;
            let x: Vec<f64> = bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
            lattice.check(&family.family, &x)?;
        }
        Ok(Self { coupling, seconds, rounds, families })
    }

    /// Our time beside that of the family of this name, or else of the fastest.
    fn beside(&self, name: Option<&str>) -> Outcome<Line> {
        let (seconds, Family { family, setting, iterations, .. }) = self
            .families
            .iter()
            .filter(|family| name.is_none_or(|name| family.family == name))
            .map(|family| (median(family.seconds.iter().copied()), family))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .ok_or("PETSc has left out a preconditioner")?;
        let rank = if name.is_none() { "PETSc's fastest" } else { "PETSc" };
        let peer = format!("{rank}: {family}, {setting}, {iterations} steps");
        Ok(self.line().beside(Figure::Seconds(seconds), peer))
    }

    fn line(&self) -> Line {
        let what = format!("`solve`, {SIDE} × {SIDE}, coupling {}", self.coupling);
        Line::new(what, Figure::Seconds(self.seconds)).remark(format!("{} rounds", self.rounds))
    }
}
