//! Keeps a path from every node to a reading, or finds that there is none.
//!
//! Solver messages cannot tell: when a component loses its last reading, precisions go on
//! circulating round its loops. So each node advertises a *resistance*, the `R` of the error
//! bound: at least its own `σ²`, or at least a neighbour's resistance plus `1/w`.
//!
//! A node may lower its resistance at any time. Before raising it, it *retracts* it and waits until
//! every neighbour confirms that nothing relies on it; a neighbour left without support retracts
//! in turn, and confirms only then (a diffusing computation, as in Dijkstra and Scholten). Support
//! therefore never runs in a circle, and there is no counting to infinity. The work is confined to
//! the nodes whose path broke.

use gaussmesh_proto::Outbox;
use gaussmesh_proto::wire::Frame;
use gaussmesh_solver::limits::MAX_DERIVED;
use gaussmesh_solver::resistance_through;

use super::neighbour::Neighbour;

/// A better path is taken only if it cuts the resistance to this fraction. Any path gives a valid
/// bound, and small gains are not worth their messages.
const WORTHWHILE: f64 = 0.5;

/// A node's standing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Anchor {
    /// It advertises this resistance.
    Held(f64),
    /// It has lost its path, and waits for confirmations.
    Retracting,
    /// It has found no other path, but a neighbour that it relied on is still looking.
    Orphaned,
    /// There is no reading to be reached.
    #[default]
    Adrift,
}

/// What this end last told a neighbour.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Told {
    #[default]
    NoPath,
    Resistance(f64),
    Retract,
}

/// The protocol's state on one link.
#[derive(Debug, Default)]
pub(super) struct Path {
    /// The neighbour's resistance.
    theirs: Option<f64>,
    told: Told,
    /// The neighbour has yet to confirm this end's retraction.
    awaited: bool,
    /// This end has yet to confirm the neighbour's.
    owed: bool,
    /// The neighbour's retraction caused this end's, and it has not said that it found no path.
    is_cause: bool,
}

impl Path {
    pub(super) fn on_resistance(&mut self, resistance: Option<f64>) {
        self.theirs = resistance;
        // A path that it offers may be retracted again before this end has had the time to take it.
        self.is_cause &= resistance.is_some();
    }

    pub(super) fn on_retract(&mut self) {
        (self.theirs, self.owed) = (None, true);
    }

    pub(super) fn on_retracted(&mut self) {
        self.awaited = false;
    }

    pub(super) fn their_resistance(&self) -> Option<f64> {
        self.theirs
    }
}

impl Anchor {
    pub(super) fn resistance(self) -> Option<f64> {
        if let Self::Held(resistance) = self { Some(resistance) } else { None }
    }

    pub(super) fn is_searching(self) -> bool {
        matches!(self, Self::Retracting | Self::Orphaned)
    }

    /// Takes the next step, given the resistance that the node's `own` reading offers.
    pub(super) fn update(&mut self, own: Option<f64>, links: &mut [Neighbour], out: &mut Outbox) {
        let through =
            |link: &Neighbour| Some(resistance_through(link.edge.link, link.path.theirs?));
        let best = links
            .iter()
            .filter_map(through)
            .chain(own)
            .filter(|offer| *offer <= MAX_DERIVED)
            .reduce(f64::min);

        if let Self::Held(held) = *self
            && best.is_none_or(|best| best > held)
        {
            *self = Self::Retracting;
            for Neighbour { conn, path, .. } in links.iter_mut() {
                path.is_cause = path.owed;
                if matches!(path.told, Told::Resistance(_)) {
                    (path.told, path.awaited) = (Told::Retract, true);
                    out.frame(*conn, Frame::Retract);
                }
            }
        }
        *self = match (*self, best) {
            (Self::Retracting, _) if links.iter().any(|link| link.path.awaited) => Self::Retracting,
            (Self::Held(held), Some(best)) if best > WORTHWHILE * held => Self::Held(held),
            (_, Some(best)) => Self::Held(best),
            (_, None) if links.iter().any(|link| link.path.is_cause) => Self::Orphaned,
            (_, None) => Self::Adrift,
        };
        for link in links {
            self.tell(link, out);
        }
    }

    fn tell(self, Neighbour { conn, path, .. }: &mut Neighbour, out: &mut Outbox) {
        // A new path goes out ahead of the confirmation, so a node that has all its confirmations
        // and still no offer knows that there is none.
        let news = match self {
            Self::Held(resistance) => Told::Resistance(resistance),
            Self::Adrift => Told::NoPath,
            Self::Retracting | Self::Orphaned => path.told,
        };
        if std::mem::replace(&mut path.told, news) != news {
            out.frame(*conn, Frame::Resistance(self.resistance()));
        }
        // Only the causes of a retraction wait for its end. Waits thus run from earlier
        // retractions to later ones, and cannot deadlock.
        if path.owed && !(self == Self::Retracting && path.is_cause) {
            path.owed = false;
            out.frame(*conn, Frame::Retracted);
        }
    }
}
