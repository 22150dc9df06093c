//! Runs a shard: removes impossible states, and then runs the chosen method. If none was chosen, it
//! runs BP and falls back on CCCP.

use std::collections::BTreeSet;

use super::answer::{Part, Report};
use super::beliefs::Beliefs;
use super::border::Border;
use super::options::Method;
use super::shard::Shard;
use super::support::Support;
use super::{cccp, propagation};
use crate::job::{Failed, Job};
use crate::team::Team;

impl Job for Shard {
    const KIND: &'static str = "infer";
    type Part = Part;

    fn neighbours(&self) -> Vec<usize> {
        let peers = self.inner.iter().flat_map(|inner| inner.peers.iter().copied());
        Vec::from_iter(BTreeSet::from_iter(peers))
    }

    async fn run(&self, team: &mut Team) -> Result<Part, Failed> {
        let border = Border::new(self, team.rank());
        let support = Support::find(team, self, &border).await?;
        let solve = async |team: &mut Team, method| {
            let mut beliefs = Beliefs::new(self, &support, &border, method, team.rank());
            let mut report = Report::new(method);
            let outcome = match method {
                Method::Bp | Method::Gbp => {
                    propagation::run(team, &mut beliefs, &self.options, &mut report).await
                }
                Method::CccpBethe | Method::CccpKikuchi => {
                    cccp::run(team, &mut beliefs, &self.options, &mut report).await
                }
            };
            report.failed = outcome.err();
            Part { marginals: beliefs.marginals(self, &support), report }
        };
        let first = solve(team, self.options.method.unwrap_or(Method::Bp)).await;
        if first.report.failed.is_none() || self.options.method.is_some() {
            return Ok(first);
        }
        let mut second = solve(team, Method::CccpBethe).await;
        second.report.abandoned_sweeps = first.report.sweeps;
        Ok(second)
    }
}
