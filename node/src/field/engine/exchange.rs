//! The solver's loop: take in updates, solve the local problem, and send what has moved.

use std::time::Duration;

use gaussmesh_proto::wire::{Datagram, Resistance};
use gaussmesh_proto::{Outbox, Time};
use gaussmesh_solver::{Incoming, Loss, SendPolicy};

use super::neighbour::Neighbour;
use super::path::Offer;
use super::{Engine, Parameters};
use crate::channel::FalseAck;

/// A starting node holds its first messages this long for links that it expects. Messages made
/// from half of its links would only disturb the neighbours.
const FIRST_HOLD: Duration = Duration::from_millis(250);

/// The fraction of the accuracy that a node may spend on messages that it holds back. Nodes with
/// no reading to hold them get less, since their errors add up from one to the next.
const SHARE_WITH_READING: f64 = 1.0 / 4.0;
const SHARE_WITHOUT_READING: f64 = 1.0 / 32.0;

impl Engine {
    pub(super) fn on_datagram(
        &mut self,
        now: Time,
        index: usize,
        datagram: Datagram,
    ) -> Result<(), &'static str> {
        let neighbour = &mut self.neighbours[index];
        let received =
            neighbour.updates.receive(now, datagram).map_err(|FalseAck| FalseAck::OFFENCE)?;
        let Some((message, stiffness)) = received else { return Ok(()) };
        if !self.given.algorithm.accepts(message) {
            return Err("an update of another algorithm");
        }
        let stiffness = stiffness.or(neighbour.edge.heard.stiffness);
        neighbour.edge.heard = Incoming { message: Some(message), stiffness };
        // With no trusted reading nothing damps the mesh, and two ends whose updates keep
        // crossing would swap places for ever.
        let own = self.anchor.offer().map(|own| own.resistance(self.given.loss, self.given.sigma));
        if neighbour.gives_way && matches!(own, Some(Resistance::Outlier(_))) {
            neighbour.updates.channel.give_way();
        }
        (self.is_stale, self.last_update) = (true, Some(now));
        Ok(())
    }

    pub(super) fn exchange(&mut self, now: Time, out: &mut Outbox) -> Time {
        if std::mem::take(&mut self.is_stale) {
            self.solve(out);
        }
        let Parameters { algorithm, loss, sigma, is_lockstep, is_suspended, .. } = self.given;
        let value = |offer: Offer| offer.resistance(loss, sigma).value();
        let held_until = self.held_until();
        let mut deadline = if now < held_until { held_until } else { Time::NEVER };
        // With no known path to a reading there is no optimum to converge to, so nothing is sent.
        let resistance = self.anchor.offer().map(value).or(self.reading().map(|it| it.variance()));
        let resistance =
            resistance.filter(|_| now >= held_until && !is_suspended && !self.has_diverged());
        let is_held = self.given.reading.is_some() && !self.is_flagged();
        let share = if is_held { SHARE_WITH_READING } else { SHARE_WITHOUT_READING };
        let accuracy = self.waves.accuracy(now).min(self.given.tolerance);
        let budget = accuracy * share / self.neighbours.len() as f64;

        for (index, neighbour) in self.neighbours.iter_mut().enumerate() {
            let Neighbour { conn, edge, updates, path, is_stale, is_unfinished, .. } = neighbour;
            let mut outgoing = None;
            let is_due = match updates.channel.is_open(now) {
                true => *is_stale || *is_unfinished,
                false => *is_stale && is_lockstep,
            };
            if let Some(resistance) = resistance.filter(|_| is_due) {
                // A force held back moves an estimate by at most the resistance times that force.
                let threshold = budget / resistance.max(path.theirs.map_or(0.0, value));
                let policy = SendPolicy { last: updates.sent(), threshold, resistance };
                outgoing = self.local.message_to(index, edge, policy);
                outgoing = outgoing.filter(|outgoing| algorithm.accepts(outgoing.message));
                (*is_stale, *is_unfinished) = (false, outgoing.is_some_and(|it| it.is_partial));
            }
            if let Some(datagram) = updates.transmit(now, outgoing) {
                if let Datagram::Update { .. } = datagram {
                    self.last_update = Some(now);
                    self.peak_residual = self.peak_residual.max(updates.residual());
                }
                out.datagram(*conn, datagram);
            }
            deadline = deadline.min(updates.channel.deadline());
        }
        deadline
    }

    /// Until when a newcomer sends nothing.
    fn held_until(&self) -> Time {
        let expecting = self.given.expecting_until.min(self.given.started + FIRST_HOLD);
        // Under Huber's loss it also listens first. Before it has heard anyone it trusts its own
        // reading, and would pass a faulty one on at full strength.
        let is_unheard = |neighbour: &Neighbour| neighbour.edge.heard.message.is_none();
        let must_listen =
            self.given.loss != Loss::Squared && self.neighbours.iter().all(is_unheard);
        let first = self.neighbours.first().filter(|_| must_listen);
        first.map_or(expecting, |first| expecting.max(first.since + FIRST_HOLD))
    }

    fn solve(&mut self, out: &mut Outbox) {
        let (reading, Parameters { algorithm, loss, .. }) = (self.reading(), &self.given);
        let edges = self.neighbours.iter().map(|neighbour| &neighbour.edge);
        let estimate = self.local.solve(*algorithm, *loss, reading, edges).estimate;
        let own = reading.map(|reading| match estimate.and_then(|it| loss.margin(reading, it)) {
            Some(_) => Resistance::Trusted(reading.variance()),
            None => Resistance::Outlier(reading.variance()),
        });
        self.anchor.update(own.map(Offer::Labelled), &mut self.neighbours, out);
        self.neighbours.iter_mut().for_each(|neighbour| neighbour.is_stale = true);
    }
}
