//! What the commands that start from a table of sensors share.

use clap::Args;
use gaussmesh_proto::FieldAlgorithm;
use gaussmesh_solver::{LinkRule, Radius};

use crate::exit::Exit;
use crate::json::Warnings;
use crate::logging::note;
use crate::parse;

#[derive(Args)]
#[group(skip)]
pub(crate) struct ModelFlags {
    /// Link sensors that are at most this far apart, such as 12.5 or 30km
    #[arg(long, value_name = "R")]
    radius: Radius,
    /// The weight of a link between sensors at the same spot
    #[arg(long, value_name = "C", default_value = "1", value_parser = parse::positive)]
    coupling: f64,
    /// The noise of sensors whose row gives none
    #[arg(long, value_name = "S", default_value = "1", value_parser = parse::sigma)]
    pub(crate) sigma: f64,
    #[arg(help = format!("One of {}", parse::algorithms()))]
    #[arg(long, value_name = "NAME", default_value_t)]
    pub(crate) algorithm: FieldAlgorithm,
    /// The absolute accuracy wanted, in the readings' unit
    #[arg(long, value_name = "T", default_value = "1e-6", value_parser = parse::positive)]
    pub(crate) tolerance: f64,
}

impl ModelFlags {
    pub(crate) fn rule(&self) -> Result<LinkRule, Exit> {
        Ok(LinkRule::new(self.radius, self.coupling)?)
    }

    /// Reports how many links and components the radius gives, and warns if there are no links.
    pub(crate) fn describe(
        &self,
        sensors: usize,
        (links, components): (usize, usize),
        warnings: &mut Warnings,
    ) {
        note(format!("sensors: {sensors}, links: {links}, components: {components}"));
        if links == 0 && sensors > 1 {
            let radius = self.radius;
            warnings.print(format!(
                "a radius of {radius} links no two sensors; is it in the right unit?"
            ));
        }
    }
}
