//! Where the problem comes from: tables, an SNDlib file, or the random generator.

use std::fs;
use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args, ValueEnum};
use gaussmesh_formats::num::{self, Capacity, Conventions};
use gaussmesh_jobs::num::{Problem, Utility};

use crate::exit::Exit;
use crate::parse;

const MAX_RANDOM_FLOWS: usize = 2_000_000;

#[derive(Args)]
#[group(skip)]
#[command(group(ArgGroup::new("problem").required(true).args(["links", "sndlib", "random"])))]
pub(super) struct Flags {
    /// A table with the columns link and capacity
    #[arg(long, value_name = "FILE", requires = "flows", help_heading = "Problem")]
    links: Option<PathBuf>,
    /// A table with the columns flow and route (link names between spaces), and perhaps utility and weight
    #[arg(long, value_name = "FILE", conflicts_with_all = ["sndlib", "random"], help_heading = "Problem")]
    flows: Option<PathBuf>,
    /// A network in SNDlib's native format. Each demand is a flow on a path with the fewest links
    #[arg(long, value_name = "FILE", help_heading = "Problem")]
    sndlib: Option<PathBuf>,
    /// Which capacity an SNDlib link has [default: installed]
    #[arg(long, value_name = "WHICH", value_enum, conflicts_with_all = ["links", "random"], help_heading = "Problem")]
    capacity: Option<CapacityName>,
    /// Give each direction of an SNDlib link the whole capacity, rather than have both share it
    #[arg(long, conflicts_with_all = ["links", "random"], help_heading = "Problem")]
    duplex: bool,
    /// Take each SNDlib demand's value as its weight
    #[arg(long, conflicts_with_all = ["links", "random"], help_heading = "Problem")]
    weigh_by_demand: bool,
    /// The random instance of Bickson et al. with this many flows, and twice as many links
    #[arg(long, value_name = "FLOWS", value_parser = random_flows, help_heading = "Problem")]
    random: Option<usize>,
    /// Chooses the random instance [default: 1]
    #[arg(long, value_name = "N", conflicts_with_all = ["links", "sndlib"], help_heading = "Problem")]
    seed: Option<u64>,
    /// The utility of flows that name none: log, linear or alpha=A
    #[arg(long = "utility", value_name = "NAME", value_parser = num::parse_utility, default_value = "log", help_heading = "Problem")]
    alpha: f64,
    /// Also write the problem as links.csv and flows.csv here
    #[arg(long, value_name = "DIR", conflicts_with = "links", help_heading = "Problem")]
    save_tables: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum CapacityName {
    /// The pre-installed capacity
    Installed,
    /// That of its largest module
    Module,
}

fn random_flows(text: &str) -> Result<usize, String> {
    let flows = parse::count(text)?;
    if flows <= MAX_RANDOM_FLOWS {
        Ok(flows)
    } else {
        Err(format!("the limit is {MAX_RANDOM_FLOWS}"))
    }
}

impl Flags {
    pub(super) fn files(&self) -> [Option<&Path>; 3] {
        [&self.links, &self.flows, &self.sndlib].map(Option::as_deref)
    }

    pub(super) fn problem(&self) -> Result<Problem, Exit> {
        let alpha = self.alpha;
        if let Some((links, flows)) = self.links.as_ref().zip(self.flows.as_ref()) {
            return Ok(num::read_tables(links, flows, alpha)?);
        }
        if let Some(path) = &self.sndlib {
            let capacity = match self.capacity {
                None | Some(CapacityName::Installed) => Capacity::Installed,
                Some(CapacityName::Module) => Capacity::Module,
            };
            let (is_duplex, weighs_by_demand) = (self.duplex, self.weigh_by_demand);
            let conventions = Conventions { capacity, is_duplex, weighs_by_demand, alpha };
            return Ok(num::read_sndlib(path, conventions)?);
        }
        let flows = self.random.expect("one of the group is required");
        Ok(Problem::random(flows, self.seed.unwrap_or(1), Utility { alpha, weight: 1.0 }))
    }

    /// Writes the tables, if asked to. Refuses to replace different ones, which may hold a user's
    /// edits.
    pub(super) fn save(&self, problem: &Problem) -> Result<(), Exit> {
        let Some(directory) = &self.save_tables else { return Ok(()) };
        let (mut links, mut flows) = (Vec::new(), Vec::new());
        num::write_links(&mut links, problem)
            .and_then(|()| num::write_flows(&mut flows, problem))?;
        let tables = [(directory.join("links.csv"), links), (directory.join("flows.csv"), flows)];
        for (path, text) in &tables {
            if path.is_file() && fs::read(path).is_ok_and(|old| old != *text) {
                let path = path.display();
                return Err(Exit::Usage(format!(
                    "--save-tables: {path} holds another problem; remove it, or choose another directory"
                )));
            }
        }
        tables.iter().try_for_each(|(path, text)| {
            let written = fs::create_dir_all(directory).and_then(|()| fs::write(path, text));
            written
                .map_err(|error| Exit::Usage(format!("cannot write {}: {error}", path.display())))
        })
    }
}
