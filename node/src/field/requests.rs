//! Answers [`Request`]s.

use std::error::Error;
use std::vec::Drain;

use gaussmesh_peers::Source;
use gaussmesh_proto::Time;
use gaussmesh_proto::wire::MAX_PEERS;
use gaussmesh_solver::limits;

use super::api::{Absent, Answer, Estimate, Request, Sample, Status};
use super::{Node, terms};
use crate::checks;
use crate::graph::TreeStatus;
use crate::remote::{Remote, incarnation};

impl Node {
    /// Takes a request. Its answer comes from [`Self::answers`] under `ticket`, after the next poll
    /// or, for a check, a later one.
    pub fn ask(&mut self, now: Time, ticket: u64, request: Request) {
        match self.obey(now, ticket, request) {
            Ok(None) => {}
            Ok(Some(answer)) => self.answers.push((ticket, answer)),
            Err(refusal) => self.answers.push((ticket, Answer::Refused(refusal.to_string()))),
        }
    }

    /// The answers that are ready, with their tickets.
    pub fn answers(&mut self) -> Drain<'_, (u64, Answer)> {
        self.answers.drain(..)
    }

    /// Gives `None` if the answer comes later. Checks everything before it changes anything.
    fn obey(
        &mut self,
        now: Time,
        ticket: u64,
        request: Request,
    ) -> Result<Option<Answer>, Box<dyn Error>> {
        match request {
            Request::Status | Request::Sample => {
                self.questions.push((ticket, request));
                return Ok(None);
            }
            Request::Frozen(wave) => return Ok(Some(Answer::Frozen(self.solver.frozen(wave)))),
            Request::Check { timeout, tolerance } => {
                let tolerance = tolerance.unwrap_or(self.tolerance);
                checks::validate(timeout, tolerance)?;
                self.solver.check(now, ticket, timeout, tolerance)?;
                return Ok(None);
            }
            Request::SetReading { value, sigma } => {
                let value = value.map(|value| limits::value("a reading", value)).transpose()?;
                let sigma = limits::sigma(sigma.unwrap_or(self.own.sigma))?;
                terms::check_reading(self.algorithm(), value, sigma)?;
                (self.own.reading, self.own.sigma) = (value, sigma);
                self.solver.set_reading(value, sigma);
                self.reading_expires = self.config.max_age.map_or(Time::NEVER, |age| now + age);
            }
            Request::Move(position) => self.own.position = Some(position.checked()?),
            Request::List(peer) => {
                peer.validate(&self.config.id)?;
                terms::check_link(self.algorithm(), peer.link)?;
                let (name, address) = (peer.id.into(), Some(peer.address));
                if !self.peers.want(now, &name, Source::Listed, address, peer.link) {
                    return Err(format!("a node takes {MAX_PEERS} peers").into());
                }
                self.claims.review_soon();
            }
            Request::Unlist(id) => {
                self.peers.unwant(&id.into(), Source::Listed);
                self.claims.review_soon();
            }
            Request::Suspend => self.solver.set_suspended(true),
            Request::Resume => self.solver.set_suspended(false),
        }
        Ok(Some(Answer::Done))
    }

    pub(super) fn answer_questions(&mut self, now: Time) {
        for (ticket, question) in std::mem::take(&mut self.questions) {
            let answer = match question {
                Request::Sample => Answer::Sample(self.sample()),
                _ => Answer::Status(Box::new(self.status(now))),
            };
            self.answers.push((ticket, answer));
        }
    }

    /// The node in brief, as of the last poll.
    pub fn sample(&self) -> Sample {
        Sample {
            estimate: self.solver.estimate(),
            quiet: self.solver.is_quiet(),
            links: self.solver.links(),
            traffic: self.peers.traffic(),
        }
    }

    /// What the node publishes, as of the last poll.
    pub(crate) fn estimate_now(&self, now: Time) -> Estimate {
        Estimate {
            id: self.config.id.clone(),
            state: self.solver.state(now),
            estimate: self.solver.estimate(),
            variance: self.solver.variance(),
            reading: self.own.reading,
            flagged: self.solver.is_flagged(),
        }
    }

    /// What is wrong and what to do, if the junction tree cannot solve the field.
    pub(crate) fn advice(&self) -> Option<&str> {
        self.solver.tree()?.advice()
    }

    /// Its place in the junction tree, if it runs that.
    pub(crate) fn tree_status(&self) -> Option<TreeStatus> {
        self.solver.tree()?.tree_status()
    }

    /// The node in full, as of the last poll.
    pub fn status(&self, now: Time) -> Status {
        let Estimate { id, state, estimate, variance, reading, flagged } = self.estimate_now(now);
        let traffic = self.peers.traffic();
        let mut neighbours: Vec<_> =
            self.solver.neighbours().into_iter().map(|(_, it)| it).collect();
        neighbours.sort_by(|a, b| a.id.cmp(&b.id));
        let absent = self.peers.iter().filter_map(|(name, peer)| {
            let (Remote::Node(id), None) = (name, peer.conn()) else { return None };
            let trouble = peer.last_disconnect().filter(|reason| !reason.is_routine());
            Some(Absent { id: id.clone(), reason: trouble.map(ToString::to_string) })
        });
        Status {
            id,
            state,
            estimate,
            variance,
            reading,
            sigma: self.own.sigma,
            flagged,
            residual: self.solver.residual(),
            neighbours,
            absent: absent.collect(),
            updates_sent: traffic.updates,
            control_sent: traffic.control,
            bytes_sent: traffic.bytes,
            reconnects: self.reconnects,
            algorithm: self.algorithm().nearest_scalar(),
            tolerance: self.tolerance,
            position: self.own.position,
            coordinator_connected: self.uplink.as_ref().map(|uplink| uplink.is_connected()),
            incarnation: incarnation(&self.peers).count,
        }
    }
}
