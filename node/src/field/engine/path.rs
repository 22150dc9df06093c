//! Paths to a reading: their resistance, and what the two ends of a link have told each other.

use gaussmesh_proto::wire::{Extension, Frame, Payload, Resistance};
use gaussmesh_solver::{Link, Loss, resistance_through};

/// The resistance of a path to a reading.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Offer {
    Labelled(Resistance),
    /// The path crosses a node of protocol version 1, which has [dropped](Resistance::unlabelled)
    /// the label. It stays on that version's scale, since a wrong guess at the label could make the
    /// path look better than the one it came from, and support would run in a circle.
    Unlabelled(f64),
}

impl Offer {
    /// The offer of a node that reaches this path over `link`.
    pub(super) fn through(self, link: Link) -> Self {
        self.map(|beyond| resistance_through(link, beyond))
    }

    pub(super) fn map(self, change: impl FnOnce(f64) -> f64) -> Self {
        match self {
            Self::Labelled(it) => Self::Labelled(it.with_value(change(it.value()))),
            Self::Unlabelled(value) => Self::Unlabelled(change(value)),
        }
    }

    pub(super) fn is_better_than(self, other: Self) -> bool {
        match (self, other) {
            (Self::Labelled(one), Self::Labelled(other)) => one < other,
            _ => self.unlabelled() < other.unlabelled(),
        }
    }

    pub(super) fn is_labelled(self) -> bool {
        matches!(self, Self::Labelled(_))
    }

    /// The number that a node of version 1 would have, and that proofs use.
    pub(super) fn unlabelled(self) -> f64 {
        match self {
            Self::Labelled(resistance) => resistance.unlabelled(),
            Self::Unlabelled(value) => value,
        }
    }

    /// The resistance by which to pace messages. A missing label is guessed as version 1 does it,
    /// from this node's own `loss` and `sigma`.
    pub(super) fn resistance(self, loss: Loss, sigma: f64) -> Resistance {
        let penalty = Resistance::VERSION_1_PENALTY;
        match (self, loss) {
            (Self::Labelled(resistance), _) => resistance,
            (Self::Unlabelled(value), Loss::Huber(_)) if value >= sigma * sigma * penalty / 1e3 => {
                Resistance::Outlier(value / penalty)
            }
            (Self::Unlabelled(value), _) => Resistance::Trusted(value),
        }
    }
}

/// What this end last told a neighbour.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Told {
    #[default]
    NoPath,
    Offer(Offer),
    Retract,
}

impl From<Told> for Payload {
    fn from(told: Told) -> Self {
        match told {
            Told::NoPath => Frame::Resistance(None).into(),
            Told::Offer(Offer::Labelled(resistance)) => Extension::Resistance(resistance).into(),
            Told::Offer(Offer::Unlabelled(value)) => Frame::Resistance(Some(value)).into(),
            Told::Retract => Frame::Retract.into(),
        }
    }
}

/// The state of the [anchor](super::anchor) protocol on one link.
#[derive(Debug, Default)]
pub(super) struct Path {
    /// The neighbour's offer.
    pub(super) theirs: Option<Offer>,
    pub(super) told: Told,
    /// The neighbour has yet to confirm this end's retraction.
    pub(super) awaited: bool,
    /// This end has yet to confirm the neighbour's.
    pub(super) owed: bool,
    /// The neighbour's retraction caused this end's, and it has not said that it found no path.
    pub(super) is_cause: bool,
}

impl Path {
    pub(super) fn on_offer(&mut self, offer: Option<Offer>) {
        self.theirs = offer;
        // A path that it offers may be retracted again before this end has had the time to take it.
        self.is_cause &= offer.is_some();
    }

    pub(super) fn on_retract(&mut self) {
        (self.theirs, self.owed) = (None, true);
    }

    pub(super) fn on_retracted(&mut self) {
        self.awaited = false;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trusted_path_beats_an_outlier_whatever_their_sizes() {
        let [trusted, outlier] =
            [Resistance::Trusted(1e20), Resistance::Outlier(1e-20)].map(Offer::Labelled);
        assert!(trusted.is_better_than(outlier) && !outlier.is_better_than(trusted));
        assert_eq!(trusted.resistance(Loss::Huber(3.0), 1e-3), Resistance::Trusted(1e20));
    }

    #[test]
    fn an_offer_that_returns_through_version_1_never_beats_its_origin() {
        for origin in [Resistance::Trusted(2.0), Resistance::Outlier(2.0)].map(Offer::Labelled) {
            let returned = Offer::Unlabelled(origin.unlabelled()).through(Link::default());
            assert!(origin.is_better_than(returned) && !returned.is_better_than(origin));
        }
    }
}
