//! Sets and removes links at run time, from one end.
//!
//! An edit changes only this end's listing. It is refused if the other end is known to contradict
//! it, since [`claims`](super::claims) would then end the link, or keep it against the order.

use std::time::Duration;

use gaussmesh_peers::{Peer, Source};
use gaussmesh_proto::wire::{Claim, Farewell, MAX_PEERS};
use gaussmesh_proto::{Address, NodeId, Time};
use gaussmesh_solver::Link;

use super::greeter::Hello;
use super::overrides::Listing;
use super::{Node, terms};
use crate::remote::Remote;

/// How long a hello speaks for a peer that is not linked: longer than the pause between its dials.
const HELLO_LIFETIME: Duration = Duration::from_secs(20);

/// A change to this end's listing of a peer.
#[derive(Debug)]
pub(crate) enum LinkEdit {
    /// Without an `address`, the peer must be known.
    Set {
        address: Option<Address>,
        link: Link,
    },
    Remove,
}

/// Why an edit is refused. Nothing has changed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    #[error("{0}")]
    Invalid(String),
    #[error("this node lists no link to {0}")]
    NotListed(NodeId),
    /// Only the other end lists the link, with these terms as it sees them.
    #[error(
        "{0} lists this link with {terms}; change or remove it at {0}",
        terms = describe(*.1)
    )]
    ListedThere(NodeId, Link),
    /// Each end would refuse the other's edit, so one listing must go while the two are apart.
    #[error(
        "{0} lists this link too, with {terms}; send those terms, or to change or remove the link, \
         first restart {0} without its --peer, or stop {0} and remove this end's listing",
        terms = describe(*.1)
    )]
    ListedAtBothEnds(NodeId, Link),
    #[error(
        "the coordinator introduced the link to {0}; move one of the nodes, or change its --radius"
    )]
    Introduced(NodeId),
}

fn describe(theirs: Link) -> String {
    let (Link { weight, offset }, here) = (theirs, theirs.reversed().offset);
    format!("weight {weight:?} and offset {offset:?} (offset {here:?} from this end)")
}

/// The claims in the last hellos of listed peers that are not linked. While two listings disagree
/// there is no connection, and only these tell what the other end lists.
#[derive(Debug, Default)]
pub(super) struct RecentHellos(Vec<(NodeId, Option<Claim>, Time)>);

impl RecentHellos {
    pub(super) fn forget(&mut self, id: &NodeId) {
        self.0.retain(|(other, ..)| other != id);
        self.0.shrink_to_fit();
    }

    fn note(&mut self, now: Time, id: &NodeId, claim: Option<Claim>) {
        self.0.retain(|(other, _, expires)| other != id && now < *expires);
        self.0.push((id.clone(), claim, now + HELLO_LIFETIME));
    }

    fn claim(&self, now: Time, id: &NodeId) -> Option<Claim> {
        self.0.iter().find(|(other, _, expires)| other == id && now < *expires)?.1
    }
}

impl Node {
    /// Changes this end's listing of `id`. The link follows at the next poll.
    pub(crate) fn edit_link(
        &mut self,
        now: Time,
        id: NodeId,
        edit: LinkEdit,
    ) -> Result<(), LinkError> {
        if id == self.config.id {
            return Err(LinkError::Invalid(format!("{id} is this node; name one of its peers")));
        }
        let before = self.listing(&id);
        let after = match edit {
            LinkEdit::Set { address, link } => Some(self.set_link(now, &id, address, link)?),
            LinkEdit::Remove => self.remove_link(now, &id).map(|()| None)?,
        };
        self.overrides.record(id, before, after);
        self.revision += 1;
        self.claims.review_soon();
        Ok(())
    }

    /// Call it with each hello before it is judged.
    pub(super) fn note_hello(&mut self, now: Time, hello: &Hello<'_>) {
        if *hello.to == self.config.id && self.listing(&hello.from.id).is_some() {
            self.hellos.note(now, &hello.from.id, hello.claim);
        }
    }

    fn set_link(
        &mut self,
        now: Time,
        id: &NodeId,
        address: Option<Address>,
        link: Link,
    ) -> Result<Listing, LinkError> {
        let link = Link::new(link.weight, link.offset)
            .map_err(|error| LinkError::Invalid(error.to_string()))?;
        terms::check_link(self.algorithm(), link).map_err(LinkError::Invalid)?;
        let Some(dial_at) = address.clone().or_else(|| self.peer(id)?.address().cloned()) else {
            return Err(LinkError::Invalid(format!(
                "this node does not know where {id} is; give its \"address\" as HOST:PORT"
            )));
        };
        if let Some(Claim::Listed(theirs)) = self.their_claim(now, id)
            && theirs.reversed() != link
        {
            return Err(self.conflict(id, theirs));
        }
        // A listed host name is kept, though the peer was last reached at a number.
        let address = address.or_else(|| Some(self.listing(id)?.address));
        let (name, address) = (Remote::Node(id.clone()), address.unwrap_or(dial_at.clone()));
        if !self.peers.want(now, &name, Source::Listed, Some(address.clone()), link) {
            return Err(LinkError::Invalid(format!(
                "a node takes {MAX_PEERS} peers; remove a link first"
            )));
        }
        self.peers.recall(now, &name, dial_at);
        Ok(Listing { address, link })
    }

    fn remove_link(&mut self, now: Time, id: &NodeId) -> Result<(), LinkError> {
        let theirs = self.their_claim(now, id);
        if let Some(Claim::Listed(theirs)) = theirs {
            return Err(self.conflict(id, theirs));
        }
        if self.listing(id).is_none() {
            let is_introduced = matches!(theirs, Some(Claim::Introduced(_)))
                || self.peer(id).is_some_and(|peer| peer.want(Source::Coordinator).is_some());
            let error = if is_introduced { LinkError::Introduced } else { LinkError::NotListed };
            return Err(error(id.clone()));
        }
        let name = Remote::Node(id.clone());
        self.peers.unwant(&name, Source::Listed);
        // A dial on its way still carries the listing.
        let (peers, greeter) = self.connections();
        peers.abandon_dials(now, |dialled| *dialled == name, &Farewell::Unwanted, &greeter);
        self.hellos.forget(id);
        Ok(())
    }

    fn conflict(&self, id: &NodeId, theirs: Link) -> LinkError {
        match self.listing(id) {
            Some(_) => LinkError::ListedAtBothEnds(id.clone(), theirs),
            None => LinkError::ListedThere(id.clone(), theirs),
        }
    }

    /// The other end's claim, as far as it is known.
    fn their_claim(&self, now: Time, id: &NodeId) -> Option<Claim> {
        let peer = self.peer(id)?;
        if let Some(conn) = peer.conn() {
            return self.claims.theirs(conn);
        }
        // A peer that has stopped answering may come back with any listing.
        let is_refusing = matches!(peer.last_disconnect()?.farewell(), Some(Farewell::Refused(_)));
        self.hellos.claim(now, id).filter(|_| is_refusing)
    }

    fn listing(&self, id: &NodeId) -> Option<Listing> {
        let want = self.peer(id)?.want(Source::Listed)?;
        Some(Listing { address: want.address.clone()?, link: want.terms })
    }

    fn peer(&self, id: &NodeId) -> Option<&Peer<Link>> {
        self.peers.get(&id.clone().into())
    }
}
