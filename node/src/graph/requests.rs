//! Answers [`Request`]s, and describes the node.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::vec::Drain;

use gaussmesh_graph::Factor;
use gaussmesh_proto::Time;
use gaussmesh_proto::wire::graph::{MAX_SUMMARISED, Summary};

use super::Node;
use super::api::{
    Answer, Estimate, FactorState, FactorStatus, MAX_NAMED, NeighbourStatus, Refusal, Request,
    Status,
};
use super::engine::Waiting;
use crate::checks;
use crate::field::Absent;
use crate::remote::incarnation;

impl Node {
    /// Takes a request. Its answer comes from [`Self::answers`] under `ticket`: for an order at once,
    /// for a question after the next poll, and for a check after a later one.
    pub fn ask(&mut self, now: Time, ticket: u64, request: Request) {
        match self.obey(now, ticket, request) {
            Ok(None) => {}
            Ok(Some(answer)) => self.answers.push((ticket, answer)),
            Err(refusal) => self.answers.push((ticket, Answer::Refused(refusal))),
        }
    }

    /// The answers that are ready, with their tickets.
    pub fn answers(&mut self) -> Drain<'_, (u64, Answer)> {
        self.answers.drain(..)
    }

    /// Its variables' estimates, as of the last poll.
    pub fn variables(&self) -> BTreeMap<String, Estimate> {
        let names = self.model.part().variables().map(|(name, _)| name);
        names.map(|name| (name.into(), self.engine.estimate(name))).collect()
    }

    /// The node in brief, as of the last poll.
    pub fn status(&self, now: Time) -> Status {
        let (part, traffic) = (self.model.part(), self.peers.traffic());
        let neighbours = self.engine.neighbours().map(|neighbour| NeighbourStatus {
            id: neighbour.id.clone(),
            round_trip_seconds: neighbour.round_trip_seconds(),
        });
        let absent = self.locator.needed().filter(|id| !self.engine.is_linked_to(id));
        let absent = absent
            .map(|id| Absent { id: id.clone(), reason: self.locator.trouble(id, &self.peers) });
        Status {
            id: self.config.id.clone(),
            engine: "graph".into(),
            state: self.engine.state(now),
            advice: self.engine.advice(),
            variables: part.variables().len(),
            undetermined_variables: self.undetermined().count(),
            undetermined: self.undetermined().take(MAX_NAMED).map(Into::into).collect(),
            factors: part.factors().len(),
            waiting_factors: self.engine.waiting().len(),
            waiting: self.waiting().take(MAX_NAMED).collect(),
            step: self.engine.step(),
            neighbours: neighbours.collect(),
            absent: absent.collect(),
            tree: self.engine.tree_status(),
            updates_sent: traffic.updates,
            control_sent: traffic.control,
            bytes_sent: traffic.bytes,
            reconnects: self.reconnects,
            algorithm: self.config.algorithm,
            damping: self.config.damping,
            tolerance: self.settings.tolerance,
            position: self.config.position,
            coordinator_connected: self.uplink.as_ref().map(|uplink| uplink.is_connected()),
            incarnation: incarnation(&self.peers).count,
        }
    }

    pub(super) fn answer_questions(&mut self, now: Time) {
        let part = self.model.part();
        for (ticket, question) in std::mem::take(&mut self.questions) {
            let answer = match question {
                Request::Variables => Answer::Variables(self.variables()),
                Request::Variable(name) => {
                    let estimate = part.variable(&name).map(|_| self.engine.estimate(&name));
                    Answer::Variables(estimate.map(|it| (name, it)).into_iter().collect())
                }
                Request::Factors => Answer::Factors(self.describe(part.factors())),
                Request::Factor(name) => {
                    let factor = part.factor(&name).map(|factor| (name.as_str(), factor));
                    Answer::Factors(self.describe(factor.into_iter()))
                }
                _ => Answer::Status(Box::new(self.status(now))),
            };
            self.answers.push((ticket, answer));
        }
    }

    pub(super) fn summarise(&self) -> Summary {
        let part = self.model.part();
        let names = part.variables().map(|(name, _)| name);
        let names = self.undetermined().chain(names.filter(|it| self.engine.is_determined(it)));
        let estimates = names.map(|name| (name.into(), self.engine.estimate(name).estimate));
        Summary {
            algorithm: self.config.algorithm,
            variables: part.variables().len() as u64,
            undetermined: self.undetermined().count() as u64,
            factors: part.factors().len() as u64,
            waiting: self.engine.waiting().len() as u64,
            estimates: estimates.take(MAX_SUMMARISED).collect(),
            reasons: self.waiting().take(MAX_SUMMARISED).collect(),
        }
    }

    /// Gives `None` if the answer comes later.
    fn obey(
        &mut self,
        now: Time,
        ticket: u64,
        request: Request,
    ) -> Result<Option<Answer>, Refusal> {
        Ok(match request {
            Request::Status
            | Request::Variables
            | Request::Variable(_)
            | Request::Factors
            | Request::Factor(_) => {
                self.questions.push((ticket, request));
                None
            }
            Request::Model => Some(Answer::Model(self.model.part().clone())),
            Request::Patch(patch) => {
                self.model.apply(now, &patch)?;
                self.note_model_changed();
                Some(Answer::Done)
            }
            Request::Locate(id, address) => {
                self.locator.list(now, id, address, &mut self.peers);
                Some(Answer::Done)
            }
            Request::Check { timeout, tolerance } => {
                let tolerance = tolerance.unwrap_or(self.settings.tolerance);
                checks::validate(timeout, tolerance)
                    .map_err(|it| Refusal::new("out_of_range", it))?;
                let added = self.engine.check(now, ticket, timeout, tolerance);
                added.map(|()| None).map_err(|cause| Refusal::new("busy", cause))?
            }
            Request::Frozen(wave) => {
                let forgotten = || Refusal::new("not_found", "the node remembers no such sweep");
                Some(Answer::Variables(self.engine.frozen(wave).ok_or_else(forgotten)?))
            }
        })
    }

    fn undetermined(&self) -> impl Iterator<Item = &str> {
        let names = self.model.part().variables().map(|(name, _)| name);
        names.filter(|name| !self.engine.is_determined(name))
    }

    /// The factors that wait, with their reasons.
    fn waiting(&self) -> impl Iterator<Item = (String, String)> {
        self.engine.waiting().iter().map(|(name, why)| (name.clone(), self.explain(why)))
    }

    fn describe<'a>(
        &self,
        factors: impl Iterator<Item = (&'a str, &'a Arc<Factor>)>,
    ) -> BTreeMap<String, FactorStatus> {
        let statuses = factors.map(|(name, factor)| {
            let (state, reason, residual) = match self.engine.residual(name, factor) {
                Ok(residual) => (FactorState::Active, None, residual),
                Err(why) => (FactorState::Waiting, Some(self.explain(&why)), None),
            };
            let flagged =
                residual.zip(factor.huber()).is_some_and(|(norm, threshold)| norm > threshold);
            (name.into(), FactorStatus { state, reason, residual, flagged })
        });
        statuses.collect()
    }

    fn explain(&self, why: &Waiting) -> String {
        /// A peer's own words may be long, and a summary has a limit.
        const MAX_CHARACTERS: usize = 400;
        let trouble = if let Waiting::Absent(id) = why {
            self.locator.trouble(id, &self.peers)
        } else {
            None
        };
        let text = trouble.map_or_else(|| why.to_string(), |trouble| format!("{why} ({trouble})"));
        text.chars().take(MAX_CHARACTERS).collect()
    }
}
