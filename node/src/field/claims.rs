//! How the two ends of a link arrive at the same term. Each has a *claim* or none, tells the other
//! when it changes, and works the link out from both.

use gaussmesh_peers::{Peer, Peers, Source};
use gaussmesh_proto::wire::{Claim, Farewell, Frame};
use gaussmesh_proto::{ConnId, FieldAlgorithm, NodeId};
use gaussmesh_solver::Link;

use super::terms;
use crate::remote::Remote;

/// The claims on each live link.
#[derive(Debug, Default)]
pub(super) struct Claims {
    links: Vec<Claimed>,
    needs_review: bool,
}

#[derive(Debug)]
struct Claimed {
    id: NodeId,
    conn: ConnId,
    /// This end's claim as last told.
    ours: Option<Claim>,
    theirs: Option<Claim>,
}

/// The outcome of a review, for one link.
pub(super) struct Review {
    pub(super) conn: ConnId,
    /// The link's term, or why it must end.
    pub(super) verdict: Result<Link, Farewell>,
    /// Whether the neighbour has just been sent this end's claim.
    pub(super) has_told: bool,
}

impl Claims {
    pub(super) fn up(
        &mut self,
        id: NodeId,
        conn: ConnId,
        ours: Option<Claim>,
        theirs: Option<Claim>,
    ) {
        self.links.retain(|link| link.id != id);
        self.links.reserve_exact(1);
        self.links.push(Claimed { id, conn, ours, theirs });
        // This end's claim may have changed while its dial was on the way.
        self.needs_review |= conn.is_outgoing();
    }

    pub(super) fn down(&mut self, conn: ConnId) {
        self.links.retain(|link| link.conn != conn);
    }

    pub(super) fn on_claim(&mut self, conn: ConnId, claim: Option<Claim>) {
        self.links.iter_mut().filter(|link| link.conn == conn).for_each(|link| link.theirs = claim);
        self.needs_review = true;
    }

    /// This end's claim, as the neighbour on `conn` was last told it.
    pub(super) fn ours(&self, conn: ConnId) -> Option<Claim> {
        self.links.iter().find(|link| link.conn == conn)?.ours
    }

    /// The claim of the neighbour on `conn`.
    pub(super) fn theirs(&self, conn: ConnId) -> Option<Claim> {
        self.links.iter().find(|link| link.conn == conn)?.theirs
    }

    /// Call it when this end's listings or introductions have changed.
    pub(super) fn review_soon(&mut self) {
        self.needs_review = true;
    }

    /// Tells neighbours of changed claims. Gives nothing if no claim can have changed.
    pub(super) fn review(
        &mut self,
        here: &NodeId,
        algorithm: FieldAlgorithm,
        peers: &mut Peers<Remote, Link>,
    ) -> Vec<Review> {
        if !std::mem::take(&mut self.needs_review) {
            return Vec::new();
        }
        let review = |link: &mut Claimed| {
            let claim = peers.get(&link.id.clone().into()).and_then(claim_on);
            let has_told = std::mem::replace(&mut link.ours, claim) != claim;
            if has_told {
                peers.outbox().frame(link.conn, Frame::Claim(claim));
            }
            let verdict =
                agree(here, claim, &link.id, link.theirs).and_then(|it| admit(algorithm, it));
            Review { conn: link.conn, verdict, has_told }
        };
        self.links.iter_mut().map(review).collect()
    }
}

/// This end's claim on the link to `peer`.
pub(super) fn claim_on(peer: &Peer<Link>) -> Option<Claim> {
    let terms = |source| peer.want(source).map(|want| want.terms);
    terms(Source::Listed).map(Claim::Listed).or(terms(Source::Coordinator).map(Claim::Introduced))
}

/// The link as this end sees it, or why there is none.
///
/// An end with no claim takes up the other's. An operator's listing beats the coordinator's.
pub(super) fn agree(
    here: &NodeId,
    ours: Option<Claim>,
    there: &NodeId,
    theirs: Option<Claim>,
) -> Result<Link, Farewell> {
    match (ours, theirs) {
        (None, None) => Err(Farewell::Unwanted),
        (Some(Claim::Listed(ours)), Some(Claim::Listed(theirs)))
            if ours.weight != theirs.weight =>
        {
            Err(Farewell::Refused(format!(
                "the ends disagree on the weight: {here} lists {:?} and {there} lists {:?}",
                ours.weight, theirs.weight
            )))
        }
        (Some(Claim::Listed(ours)), Some(Claim::Listed(theirs))) if ours != theirs.reversed() => {
            Err(Farewell::Refused(format!(
                "the ends disagree on the offset: {here} lists {:?} and {there} lists {:?}, \
                 and each must be the negative of the other",
                ours.offset, theirs.offset
            )))
        }
        (Some(Claim::Listed(ours)), _) | (Some(Claim::Introduced(ours)), None) => Ok(ours),
        // Two introductions differ only while news of a move is on its way to one end.
        (Some(Claim::Introduced(ours)), Some(Claim::Introduced(_))) if here < there => Ok(ours),
        (_, Some(Claim::Listed(theirs) | Claim::Introduced(theirs))) => Ok(theirs.reversed()),
    }
}

/// `link`, if `algorithm` can take it.
pub(super) fn admit(algorithm: FieldAlgorithm, link: Link) -> Result<Link, Farewell> {
    terms::check_link(algorithm, link).map(|()| link).map_err(Farewell::Refused)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ends_always_reach_the_same_verdict() {
        let (a, b) = ("a".parse().unwrap(), "b".parse().unwrap());
        let links = [(1.0, 0.0), (2.0, 0.0), (2.0, 1.5), (2.0, -1.5)]
            .map(|(weight, offset)| Link { weight, offset });
        let claims: Vec<_> = links
            .iter()
            .flat_map(|link| [None, Some(Claim::Listed(*link)), Some(Claim::Introduced(*link))])
            .collect();
        for ours in &claims {
            for theirs in &claims {
                let (here, there) = (agree(&a, *ours, &b, *theirs), agree(&b, *theirs, &a, *ours));
                assert_eq!(
                    here.ok(),
                    there.ok().map(Link::reversed),
                    "{ours:?} against {theirs:?}"
                );
            }
        }
    }
}
