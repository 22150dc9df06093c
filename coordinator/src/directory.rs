//! Who is in the cluster, where, and who was lately.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use gaussmesh_proto::wire::graph::Summary;
use gaussmesh_proto::wire::{Introduction, MAX_PEERS, Report, State};
use gaussmesh_proto::{Address, ConnId, NodeId, Time};
use gaussmesh_solver::{Link, LinkRule, Position, SpatialIndex};
use serde::{Deserialize, Serialize};

use crate::history::{NodeHistory, NodePoint, seconds};
use crate::view::{GraphView, MemberState, MemberView, NeighbourView};

/// The most nodes that may be registered at a time.
pub(crate) const MAX_MEMBERS: usize = 10_000;
/// How many departed nodes are remembered.
const MAX_DEPARTED: usize = 1000;
/// How long a node that left is shown. One that failed stays, since it needs attention.
const LEFT_MEMORY: Duration = Duration::from_secs(3600);
/// After a restart, how long the former members have to register before they show as failed.
const RECALL: Duration = Duration::from_secs(15);

/// The kind of model that a member solves.
#[derive(Debug)]
pub(crate) enum Engine {
    Field,
    /// A field node that runs the junction tree, whatever it is handed.
    Tree,
    /// With its last summary.
    Graph(Option<Box<Summary>>),
}

/// A registered node.
#[derive(Debug)]
pub(crate) struct Member {
    pub(crate) conn: ConnId,
    pub(crate) address: Address,
    pub(crate) engine: Engine,
    pub(crate) position: Option<Position>,
    pub(crate) since: Time,
    pub(crate) report: Option<Report>,
    pub(crate) neighbours: Vec<NodeId>,
    pub(crate) history: NodeHistory,
}

impl Member {
    pub(crate) fn is_graph(&self) -> bool {
        matches!(self.engine, Engine::Graph(_))
    }

    /// The position that links follow from. A graph node's is only for the map.
    pub(crate) fn field_position(&self) -> Option<Position> {
        self.position.filter(|_| !self.is_graph())
    }

    /// Takes in a report, and returns the one before.
    pub(crate) fn record(&mut self, now: Time, report: Report) -> Option<Report> {
        let (reading, estimate) = (report.reading.map(|reading| reading.value), report.estimate);
        if self
            .history
            .iter()
            .next_back()
            .is_none_or(|last| (last.reading, last.estimate) != (reading, estimate))
        {
            self.history.push(NodePoint { at_seconds: seconds(now), reading, estimate });
        }
        self.report.replace(report)
    }
}

/// What is remembered of a node that is not connected.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct SavedMember {
    address: Address,
    position: Option<Position>,
    has_left: bool,
    /// Release 1 neither writes nor reads this.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_graph: bool,
}

/// The coordinator's state file: its members, so that those who do not return after a restart show
/// as failed. Everything else is rebuilt from the nodes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SavedMembers {
    nodes: BTreeMap<NodeId, SavedMember>,
}

#[derive(Debug, Default)]
pub(crate) struct Directory {
    members: BTreeMap<NodeId, Member>,
    /// The positions of the field nodes.
    index: SpatialIndex<NodeId>,
    departed: BTreeMap<NodeId, (Time, SavedMember)>,
    /// The keys of `departed`, oldest first.
    departures: BTreeSet<(Time, NodeId)>,
}

impl Directory {
    pub(crate) fn recall(now: Time, saved: SavedMembers) -> Self {
        let mut directory = Self::default();
        for (id, member) in saved.nodes {
            directory.remember(if member.has_left { now } else { now + RECALL }, id, member);
        }
        directory
    }

    pub(crate) fn saved(&self) -> SavedMembers {
        let departed = self.departed.iter().map(|(id, (_, member))| (id.clone(), member.clone()));
        SavedMembers {
            nodes: self
                .members
                .iter()
                .map(|(id, member)| (id.clone(), summarise(member, false)))
                .chain(departed)
                .collect(),
        }
    }

    pub(crate) fn members(&self) -> &BTreeMap<NodeId, Member> {
        &self.members
    }

    /// Change the position only through [`Self::remove`] and [`Self::insert`].
    pub(crate) fn member_mut(&mut self, id: &NodeId) -> Option<&mut Member> {
        self.members.get_mut(id)
    }

    pub(crate) fn insert(&mut self, id: NodeId, member: Member) {
        self.forget(&id);
        if let Some(position) = member.field_position() {
            self.index.insert(id.clone(), position);
        }
        self.members.insert(id, member);
    }

    pub(crate) fn remove(&mut self, id: &NodeId) -> Option<Member> {
        let member = self.members.remove(id)?;
        if let Some(position) = member.field_position() {
            self.index.remove(id.clone(), position);
        }
        Some(member)
    }

    pub(crate) fn depart(&mut self, now: Time, id: &NodeId, has_left: bool) {
        if let Some(member) = self.remove(id) {
            self.remember(now, id.clone(), summarise(&member, has_left));
        }
    }

    fn remember(&mut self, since: Time, id: NodeId, member: SavedMember) {
        self.departures.insert((since, id.clone()));
        self.departed.insert(id, (since, member));
        if self.departed.len() > MAX_DEPARTED
            && let Some((_, oldest)) = self.departures.first().cloned()
        {
            self.forget(&oldest);
        }
    }

    fn forget(&mut self, id: &NodeId) {
        if let Some((since, _)) = self.departed.remove(id) {
            self.departures.remove(&(since, id.clone()));
        }
    }

    /// The members that `rule` links to the member `id`: the nearest, if there are too many.
    pub(crate) fn within_reach(&self, rule: LinkRule, id: &NodeId) -> Vec<Introduction> {
        let Some(position) = self.members.get(id).and_then(Member::field_position) else {
            return Vec::new();
        };
        let mut linked: Vec<_> =
            self.index.linked(rule, position).filter(|(other, _)| *other != id).collect();
        linked.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(b.0)));
        let introduce = |(other, weight): (&NodeId, f64)| Introduction {
            id: other.clone(),
            address: self.members[other].address.clone(),
            link: Link { weight, offset: 0.0 },
        };
        linked.into_iter().take(MAX_PEERS).map(introduce).collect()
    }

    pub(crate) fn view(&self, now: Time) -> Vec<MemberView> {
        let live = self.members.iter().map(|(id, member)| {
            let Member { report, neighbours, since, .. } = member;
            MemberView {
                state: MemberState::Live(report.map_or(State::Converging, |report| report.state)),
                estimate: report.and_then(|report| report.estimate),
                reading: report.and_then(|report| Some(report.reading?.value)),
                flagged: report.is_some_and(|report| report.flagged),
                residual: report.map(|report| report.residual),
                neighbours: neighbours.iter().map(|id| NeighbourView { id: id.clone() }).collect(),
                updates_sent: report.map_or(0, |report| report.traffic.updates),
                ..departed_view(id, *since, summarise(member, false))
            }
        });
        let departed = self.shown_departed(now);
        let mut nodes: Vec<_> = live
            .chain(departed.map(|(id, (since, member))| departed_view(id, *since, member.clone())))
            .collect();
        nodes.sort_by(|a, b| a.id.cmp(&b.id));
        nodes
    }

    pub(crate) fn graph_nodes(&self, now: Time) -> BTreeMap<NodeId, Option<GraphView>> {
        let live = self.members.iter().filter_map(|(id, member)| match &member.engine {
            Engine::Field | Engine::Tree => None,
            Engine::Graph(summary) => Some((id.clone(), summary.as_deref().map(GraphView::new))),
        });
        let departed = self.shown_departed(now).filter(|(_, (_, member))| member.is_graph);
        live.chain(departed.map(|(id, _)| (id.clone(), None))).collect()
    }

    fn shown_departed(&self, now: Time) -> impl Iterator<Item = (&NodeId, &(Time, SavedMember))> {
        self.departed.iter().filter(move |(_, (since, member))| {
            now >= *since && !(member.has_left && now - *since > LEFT_MEMORY)
        })
    }
}

fn summarise(member: &Member, has_left: bool) -> SavedMember {
    let (address, position) = (member.address.clone(), member.position);
    SavedMember { address, position, has_left, is_graph: member.is_graph() }
}

/// The view of a departed node.
fn departed_view(id: &NodeId, since: Time, member: SavedMember) -> MemberView {
    MemberView {
        id: id.clone(),
        state: if member.has_left { MemberState::Left } else { MemberState::Failed },
        estimate: None,
        reading: None,
        flagged: false,
        residual: None,
        neighbours: Vec::new(),
        position: member.position,
        address: member.address,
        updates_sent: 0,
        since_seconds: seconds(since),
    }
}
