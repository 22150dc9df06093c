//! The rule for sending: which messages are news, and damping.
//!
//! Both ends of an edge come to the same belief. So with `Σ` its covariance, a new message moves
//! the neighbour's estimate by about
//!
//! ```text
//! Σ (f_new − f_last)        both forces at the new point
//! ```
//!
//! A message is news if that is more than the accuracy wanted, or if its precision has changed.

use super::solution::Proposal;
use super::{Message, Solution, Status};
use crate::dense::{Conditional, packed, packed_entries};

/// The relative change of a precision that is news.
const PRECISION_CHANGE: f64 = 1e-8;

/// How closely neighbours are kept informed, and how gently.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SendPolicy {
    accuracy: f64,
    damping: f64,
}

impl SendPolicy {
    /// The greatest damping.
    pub const MAX_DAMPING: f64 = 0.99;

    /// Holds back messages that would move an estimate by no more than `accuracy`. With zero, only
    /// rounding is held back.
    pub fn new(accuracy: f64) -> Self {
        Self { accuracy: accuracy.max(0.0), damping: 0.0 }
    }

    /// The displacement that is held back.
    pub fn accuracy(self) -> f64 {
        self.accuracy
    }

    /// The same, with each message keeping this share of the last, from 0 to [`Self::MAX_DAMPING`].
    #[must_use]
    pub fn with_damping(self, damping: f64) -> Self {
        Self { damping: if damping > 0.0 { damping.min(Self::MAX_DAMPING) } else { 0.0 }, ..self }
    }
}

/// A message that is worth sending.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outgoing {
    /// The message.
    pub message: Message,
    /// Whether it goes only part of the way, so that another must follow even if nothing changes.
    /// The same solution gives that one too.
    pub is_partial: bool,
}

impl Solution {
    /// What to send on an edge whose neighbour has the message `last`. `None` if there is no news.
    /// Having no message is the same as having a zero one.
    pub fn outgoing(
        &self,
        edge: usize,
        last: Option<&Message>,
        policy: SendPolicy,
    ) -> Option<Outgoing> {
        let proposal = &self.proposals[edge];
        let target = &proposal.message;
        let whole = || Outgoing { message: target.clone(), is_partial: false };
        let Some(last) = last.filter(|last| last.is_valid() && last.size() == target.size()) else {
            return (last.is_some() || !target.is_zero()).then(whole);
        };
        if self.status == Status::OutOfRange {
            return (!last.is_zero()).then(whole);
        }
        if !self.is_news(proposal, last, policy.accuracy) {
            return None;
        }
        // A precision that only shrinks by a factor would never arrive at zero.
        if policy.damping == 0.0
            || factorise(proposal, last).rank() != factorise(proposal, target).rank()
        {
            return Some(whole());
        }
        let message = damp(target, last, policy.damping);
        let is_partial = message.is_valid()
            && message != *last
            && self.is_news(proposal, &message, policy.accuracy);
        Some(if is_partial { Outgoing { message, is_partial } } else { whole() })
    }

    fn is_news(&self, proposal: &Proposal, last: &Message, accuracy: f64) -> bool {
        self.has_moved(proposal, last, accuracy) || is_reshaped(proposal, last)
    }

    fn has_moved(&self, proposal: &Proposal, last: &Message, accuracy: f64) -> bool {
        let (new, range) = (&proposal.message, self.layout.range(proposal.slot));
        let forces = last.force_at(new.point()).zip(new.force());
        let change: Vec<_> = forces.map(|(old, &new)| (old - new).value()).collect();
        let rows = self.covariances[proposal.slot].chunks(range.len());
        rows.zip(&self.resolution[range]).any(|(row, &resolution)| {
            let displacement: f64 = row.iter().zip(&change).map(|(row, change)| row * change).sum();
            displacement.abs() > accuracy.max(resolution)
        })
    }
}

fn is_reshaped(proposal: &Proposal, last: &Message) -> bool {
    let (new, size) = (&proposal.message, last.size());
    let (precision, old) = (new.precision(), last.precision());
    let differ = |new: f64, old: f64, rounding: f64| {
        (new - old).abs() > PRECISION_CHANGE * new.abs() + rounding
    };
    if differ(new.diagonal.unwrap_or(0.0), last.diagonal.unwrap_or(0.0), 0.0) {
        return true;
    }
    if size == 1 {
        return (precision[0] == 0.0) != (old[0] == 0.0)
            || differ(precision[0], old[0], proposal.rounding[0]);
    }
    let slack = |i: usize| {
        (PRECISION_CHANGE * precision[packed(size, i, i)].abs() + proposal.rounding[i]).sqrt()
    };
    let mut entries = packed_entries(size).zip(precision.iter().zip(old));
    if entries.any(|((i, j), (&new, &old))| differ(new, old, slack(i) * slack(j))) {
        return true;
    }
    // The pivots show a change of rank, and one in a weak direction beside a stiff one.
    let (new, old) = (factorise(proposal, new), factorise(proposal, last));
    new.pivots()
        .zip(old.pivots())
        .any(|(new, old)| differ(new.precision, old.precision, 2.0 * new.tolerance))
}

/// Factorises a message's precision, allowing for the rounding of the proposal's.
fn factorise(proposal: &Proposal, message: &Message) -> Conditional {
    let mut curvature = message.curvature();
    for (i, rounding) in proposal.rounding.iter().enumerate() {
        curvature.entries[packed(message.size(), i, i)].rounding += rounding;
    }
    curvature.factorise()
}

/// The quadratic `(1 − damping) target + damping last`.
fn damp(target: &Message, last: &Message, damping: f64) -> Message {
    let mix = |(&new, old): (&f64, f64)| new + damping * (old - new);
    let force = target.force().iter().zip(last.force_at(target.point()).map(|force| force.value()));
    let precision = target.precision().iter().zip(last.precision().iter().copied());
    Message::new(target.point(), force.map(mix), precision.map(mix), target.diagonal)
}
