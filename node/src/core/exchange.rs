//! The solver's loop: take in updates, solve the local problem, and send what has moved.

use std::time::Duration;

use gaussmesh_proto::Time;
use gaussmesh_proto::wire::{Datagram, State};
use gaussmesh_solver::limits::MAX_DERIVED;
use gaussmesh_solver::{Incoming, Loss, SendPolicy};

use super::Node;
use super::anchor::Anchor;
use super::neighbour::Neighbour;
use super::parting::Parting;

/// A starting node holds its first messages this long for links that it expects. Messages made
/// from half of its links would only disturb the neighbours.
const FIRST_HOLD: Duration = Duration::from_millis(250);

/// A node is settled once no update has come or gone for this long.
const CALM: Duration = Duration::from_millis(100);

/// The fraction of the accuracy that a node may spend on messages that it holds back. Nodes with
/// no reading to hold them get less, since their errors add up from one to the next.
const SHARE_WITH_READING: f64 = 1.0 / 4.0;
const SHARE_WITHOUT_READING: f64 = 1.0 / 32.0;

/// An outlier's reading anchors no proof, but its component is not without a reading either. So it
/// offers a resistance this many times worse, which any other path will beat.
const OUTLIER_PENALTY: f64 = 1e12;

impl Node {
    pub(super) fn on_datagram(&mut self, now: Time, index: usize, datagram: Datagram) {
        let is_untrusted = self.anchor.resistance().is_some_and(|own| own >= self.penalty_from());
        let link = &mut self.links[index];
        link.hear(now, self.settings.failure_timeout);
        match link.slot.receive(now, datagram) {
            Ok(None) => {}
            Ok(Some(Incoming { message, stiffness }))
                if message.is_some_and(|message| self.settings.algorithm.accepts(message)) =>
            {
                link.edge.heard =
                    Incoming { message, stiffness: stiffness.or(link.edge.heard.stiffness) };
                // With no trusted reading nothing damps the mesh, and two ends whose updates keep
                // crossing would swap places for ever.
                if is_untrusted && self.config.id > link.id {
                    link.slot.give_way();
                }
                self.stale = true;
                self.last_update = Some(now);
            }
            Ok(Some(_)) => {
                self.drop_link(now, index, Parting::breach("an update of another algorithm"))
            }
            Err(_) => self.drop_link(
                now,
                index,
                Parting::breach("the acknowledgement of an update never sent"),
            ),
        }
    }

    pub(super) fn exchange(&mut self, now: Time) -> Time {
        if std::mem::take(&mut self.stale) {
            self.solve();
        }
        let held_until = self.held_until();
        let mut deadline = if now < held_until { held_until } else { Time::NEVER };
        let resistance = self
            .resistance()
            .filter(|_| now >= held_until && !self.suspended && !self.has_diverged());
        let share = if self.own.reading.is_some() && !self.is_flagged() {
            SHARE_WITH_READING
        } else {
            SHARE_WITHOUT_READING
        };
        let accuracy = self.waves.accuracy(now).min(self.settings.tolerance);
        let budget = accuracy * share / self.links.len() as f64;
        let (algorithm, penalty_from) = (self.settings.algorithm, self.penalty_from());
        let unpenalised = |resistance: f64| {
            if resistance < penalty_from { resistance } else { resistance / OUTLIER_PENALTY }
        };

        for (index, link) in self.links.iter_mut().enumerate() {
            let mut draft = None;
            let is_due = match link.slot.is_open(now) {
                true => link.stale || link.unfinished,
                false => link.stale && self.config.lockstep,
            };
            if let Some(resistance) = resistance.filter(|_| is_due) {
                link.stale = false;
                // A force held back moves an estimate by at most the resistance times that force.
                let reach = resistance.max(link.path.their_resistance().unwrap_or(0.0));
                let sending = SendPolicy {
                    last: link.slot.sent(),
                    threshold: budget / unpenalised(reach),
                    resistance: unpenalised(resistance),
                };
                draft = self
                    .local
                    .message_to(index, &link.edge, sending)
                    .filter(|draft| algorithm.accepts(draft.message));
                link.unfinished = draft.is_some_and(|draft| draft.is_partial);
            }
            if let Some(datagram) = link.slot.transmit(now, draft) {
                if let Datagram::Update { .. } = datagram {
                    self.last_update = Some(now);
                    self.peak_residual = self.peak_residual.max(link.slot.residual());
                }
                self.out.datagram(link.conn, datagram);
            }
            deadline = deadline.min(link.slot.deadline());
        }
        deadline
    }

    /// Until when a newcomer sends nothing.
    fn held_until(&self) -> Time {
        let expecting = self.joining_until.min(self.started + FIRST_HOLD);
        // Under Huber's loss it also listens first. Before it has heard anyone it trusts its own
        // reading, and would pass a faulty one on at full strength.
        let is_unheard = |link: &Neighbour| link.edge.heard.message.is_none();
        let must_listen = self.config.loss != Loss::Squared && self.links.iter().all(is_unheard);
        let first_link = self.links.first().filter(|_| must_listen);
        first_link.map_or(expecting, |link| expecting.max(link.since + FIRST_HOLD))
    }

    /// A resistance from here on is taken to stem from an outlier: no trusted reading is in reach.
    fn penalty_from(&self) -> f64 {
        match self.config.loss {
            Loss::Squared => f64::INFINITY,
            Loss::Huber(_) => self.own.sigma * self.own.sigma * OUTLIER_PENALTY / 1e3,
        }
    }

    fn solve(&mut self) {
        let (reading, loss) = (self.reading(), self.config.loss);
        let belief = self.local.solve(
            self.settings.algorithm,
            loss,
            reading,
            self.links.iter().map(|link| &link.edge),
        );
        let offer = reading.map(|reading| {
            match belief.estimate.and_then(|estimate| loss.margin(reading, estimate)) {
                Some(_) => reading.variance(),
                None => reading.variance() * OUTLIER_PENALTY,
            }
        });
        self.anchor.update(offer, &mut self.links, &mut self.out);
        self.links.iter_mut().for_each(|link| link.stale = true);
    }

    /// `None` while there is no known path to a reading. The node then sends nothing, since without
    /// a reading there is no optimum to converge to.
    fn resistance(&self) -> Option<f64> {
        self.anchor.resistance().or(self.reading().map(|reading| reading.variance()))
    }

    fn has_diverged(&self) -> bool {
        self.local
            .belief()
            .estimate
            .is_some_and(|estimate| estimate.is_nan() || estimate.abs() > MAX_DERIVED)
    }

    pub(super) fn estimate(&self) -> Option<f64> {
        self.local
            .belief()
            .estimate
            .filter(|_| self.anchor != Anchor::Adrift && !self.has_diverged())
    }

    pub(super) fn is_flagged(&self) -> bool {
        self.reading()
            .zip(self.estimate())
            .is_some_and(|(reading, estimate)| self.config.loss.rejects(reading, estimate))
    }

    /// Whether, at this instant, there is nothing to send and everything sent has arrived.
    pub(super) fn is_quiet(&self) -> bool {
        let is_drafting = self.anchor != Anchor::Adrift && !self.suspended;
        !self.anchor.is_searching()
            && self.links.iter().all(|link| {
                link.slot.is_delivered() && !(is_drafting && (link.stale || link.unfinished))
            })
    }

    /// When a quiet node becomes settled.
    pub(super) fn calm_at(&self) -> Time {
        self.last_update.map_or(Time::ZERO, |last| last + CALM).max(self.joining_until)
    }

    pub(super) fn state(&self, now: Time) -> State {
        if self.anchor == Anchor::Adrift && now >= self.joining_until {
            State::Unanchored
        } else if self.has_diverged() {
            State::Diverged
        } else if self.is_quiet() && now >= self.calm_at() && self.estimate().is_some() {
            State::Settled
        } else {
            State::Converging
        }
    }

    pub(super) fn residual(&self) -> f64 {
        self.links.iter().map(|link| link.slot.residual()).fold(0.0, f64::max)
    }
}
