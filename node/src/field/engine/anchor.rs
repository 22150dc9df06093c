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

use super::neighbour::Neighbour;
use super::path::{Offer, Told};

/// A better path is taken only if it cuts the resistance to this fraction. Any path gives a valid
/// bound, and small gains are not worth their messages.
const WORTHWHILE: f64 = 0.5;

/// Whether a node has a path to a reading.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Anchor {
    /// It advertises this resistance.
    Held(Offer),
    /// It has lost its path, and waits for confirmations.
    Retracting,
    /// It has found no other path, but a neighbour that it relied on is still looking.
    Orphaned,
    /// There is no reading to be reached.
    #[default]
    Unanchored,
}

impl Anchor {
    pub(super) fn offer(self) -> Option<Offer> {
        if let Self::Held(offer) = self { Some(offer) } else { None }
    }

    pub(super) fn is_searching(self) -> bool {
        matches!(self, Self::Retracting | Self::Orphaned)
    }

    /// Takes the next step, given the resistance that the node's `own` reading offers.
    pub(super) fn update(&mut self, own: Option<Offer>, links: &mut [Neighbour], out: &mut Outbox) {
        let through = |link: &Neighbour| Some(link.path.theirs?.through(link.edge.link));
        let best = links
            .iter()
            .filter_map(through)
            .chain(own)
            .filter(|offer| offer.unlabelled() <= MAX_DERIVED)
            .reduce(|best, offer| if offer.is_better_than(best) { offer } else { best });
        let is_good_enough = |held: Offer, best: Offer| {
            held.is_labelled() == best.is_labelled()
                && held.map(|value| WORTHWHILE * value).is_better_than(best)
        };

        if let Self::Held(held) = *self
            && best.is_none_or(|best| held.is_better_than(best))
        {
            *self = Self::Retracting;
            for Neighbour { conn, path, .. } in links.iter_mut() {
                path.is_cause = path.owed;
                if matches!(path.told, Told::Offer(_)) {
                    (path.told, path.awaited) = (Told::Retract, true);
                    out.send(*conn, Told::Retract);
                }
            }
        }
        *self = match (*self, best) {
            (Self::Retracting, _) if links.iter().any(|link| link.path.awaited) => Self::Retracting,
            (Self::Held(held), Some(best)) if is_good_enough(held, best) => Self::Held(held),
            (_, Some(best)) => Self::Held(best),
            (_, None) if links.iter().any(|link| link.path.is_cause) => Self::Orphaned,
            (_, None) => Self::Unanchored,
        };
        for link in links {
            self.tell(link, out);
        }
    }

    fn tell(self, Neighbour { conn, path, .. }: &mut Neighbour, out: &mut Outbox) {
        // A new path goes out ahead of the confirmation, so a node that has all its confirmations
        // and still no offer knows that there is none.
        let news = match self {
            Self::Held(offer) => Told::Offer(offer),
            Self::Unanchored => Told::NoPath,
            Self::Retracting | Self::Orphaned => path.told,
        };
        if std::mem::replace(&mut path.told, news) != news {
            out.send(*conn, news);
        }
        // Only the causes of a retraction wait for its end. Waits thus run from earlier
        // retractions to later ones, and cannot deadlock.
        if path.owed && !(self == Self::Retracting && path.is_cause) {
            path.owed = false;
            out.frame(*conn, Frame::Retracted);
        }
    }
}
