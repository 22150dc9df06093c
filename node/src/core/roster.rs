//! The peers that a node knows of, linked or not: why it wants each, and when to dial it.

use std::collections::VecDeque;

use gaussmesh_proto::wire::{Claim, MAX_PEERS};
use gaussmesh_proto::{Address, NodeId, Time};
use gaussmesh_solver::{Incoming, Link};

use super::PATIENCE;
use crate::backoff::Backoff;
use crate::config::Peer;

#[derive(Debug)]
pub(super) struct Entry {
    pub(super) id: NodeId,
    /// Where it was last reached, or else last said to be.
    pub(super) address: Address,
    /// The operator's listing.
    pub(super) listed: Option<(Address, Link)>,
    /// The coordinator's introduction.
    pub(super) introduced: Option<Link>,
    /// Where the coordinator last saw it. That may be news while a link to its dead predecessor
    /// still stands.
    pub(super) introduced_at: Option<Address>,
    /// What it last said, kept for the next link after a restart or a change of connection.
    pub(super) kept: Incoming,
    /// `None` while it is linked.
    pub(super) absent_since: Option<Time>,
    pub(super) was_linked: bool,
    /// Until when the node counts on it to appear.
    pub(super) awaited_until: Time,
    pub(super) dial_at: Time,
    pub(super) backoff: Backoff,
    /// Why the link or the last attempt ended.
    pub(super) trouble: Option<String>,
}

impl Entry {
    /// Without a claim the peer is still dialled, since it may have one and a stale address.
    pub(super) fn claim(&self) -> Option<Claim> {
        self.listed
            .as_ref()
            .map(|(_, link)| Claim::Listed(*link))
            .or(self.introduced.map(Claim::Introduced))
    }

    /// Attempts take turns among the last known address, the listed one and the coordinator's.
    pub(super) fn next_address(&self) -> Address {
        let listed = self.listed.as_ref().map(|(address, _)| address);
        let known: Vec<&Address> = [Some(&self.address), listed, self.introduced_at.as_ref()]
            .into_iter()
            .flatten()
            .collect();
        known[self.backoff.failures() as usize % known.len()].clone()
    }

    /// Points an absent peer's next attempt at `address`, and brings it forward to `when`.
    pub(super) fn redirect(&mut self, when: Time, address: Address) {
        if self.absent_since.is_some() {
            (self.address, self.dial_at, self.backoff) = (address, when, Backoff::default());
        }
    }
}

/// How many refusals of diallers are remembered, so that each is logged once and not at every try.
const REMEMBERED_REFUSALS: usize = 32;

#[derive(Debug, Default)]
pub(super) struct Roster {
    /// At most [`MAX_PEERS`].
    entries: Vec<Entry>,
    refusals: VecDeque<String>,
}

impl Roster {
    pub(super) fn get(&mut self, id: &NodeId) -> Option<&mut Entry> {
        self.entries.iter_mut().find(|entry| entry.id == *id)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter()
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Entry> {
        self.entries.iter_mut()
    }

    /// The entry for `id`, made if need be. A full roster makes room by forgetting the unlisted
    /// peer that has been absent longest, and gives `None` if there is none.
    pub(super) fn enter(
        &mut self,
        now: Time,
        id: &NodeId,
        address: &Address,
    ) -> Option<&mut Entry> {
        if self.get(id).is_none() {
            if self.entries.len() >= MAX_PEERS {
                let unlisted =
                    self.entries.iter().enumerate().filter(|(_, entry)| entry.listed.is_none());
                let (_, oldest) = unlisted
                    .filter_map(|(index, entry)| Some((entry.absent_since?, index)))
                    .min()?;
                self.entries.swap_remove(oldest);
            }
            self.entries.reserve_exact(1);
            self.entries.push(Entry {
                id: id.clone(),
                address: address.clone(),
                listed: None,
                introduced: None,
                introduced_at: None,
                kept: Incoming::default(),
                absent_since: Some(now),
                was_linked: false,
                awaited_until: now + PATIENCE,
                dial_at: now,
                backoff: Backoff::default(),
                trouble: None,
            });
        }
        self.get(id)
    }

    /// Records the operator's listing. Returns whether there was room.
    pub(super) fn list(&mut self, now: Time, peer: Peer) -> bool {
        let Some(entry) = self.enter(now, &peer.id, &peer.address) else { return false };
        entry.redirect(now, peer.address.clone());
        entry.listed = Some((peer.address, peer.link));
        true
    }

    /// Forgets `id` if it is absent and this end has no claim on it.
    pub(super) fn prune(&mut self, id: &NodeId) {
        self.entries.retain(|entry| {
            entry.id != *id || entry.absent_since.is_none() || entry.claim().is_some()
        });
    }

    /// Whether no dialler has been refused for this `reason` lately. Now one has.
    pub(super) fn is_fresh_refusal(&mut self, reason: &str) -> bool {
        let is_fresh = !self.refusals.iter().any(|known| known == reason);
        if is_fresh {
            self.refusals.truncate(REMEMBERED_REFUSALS - 1);
            self.refusals.push_front(reason.to_owned());
        }
        is_fresh
    }
}
