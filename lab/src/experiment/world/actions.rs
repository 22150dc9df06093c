//! The instantaneous actions of an event.

use std::collections::HashSet;

use gaussmesh_proto::NodeId;
use gaussmesh_solver::Link;
use rand::seq::IndexedRandom;

use super::dynamics::ActiveEvent;
use super::{Site, Spot, World, numeral};
use crate::Departure;
use crate::experiment::scenario::{Action, Cut, Event, MAX_NODES, Name, Pick, ScenarioError, Side};

impl World {
    /// Applies an event's actions, and returns the changes that are still to come.
    pub(crate) fn begin<'a>(&mut self, event: &'a Event) -> Result<ActiveEvent<'a>, ScenarioError> {
        self.touched.clear();
        for (line, action) in &event.actions {
            let nodes = self.act(event, action, *line)?;
            self.touched.extend(nodes);
        }
        ActiveEvent::new(self, event)
    }

    /// Returns the nodes acted on.
    fn act(
        &mut self,
        event: &Event,
        action: &Action,
        line: usize,
    ) -> Result<Vec<usize>, ScenarioError> {
        let fault = |cause: String| ScenarioError::new(line, cause);
        let to = event.to.map(|to| self.environment.spot(to)).transpose().map_err(fault)?;
        let nodes = match action {
            Action::Join(pick) => self.join(pick, to, line)?,
            Action::Depart(pick, departure) => self.depart(pick, *departure, line)?,
            Action::Restart(pick) => self.restart(pick, line)?,
            Action::Partition(side) => self.partition(side, line)?,
            Action::Heal => self.heal(line)?,
            Action::Cut(cut) => self.cut(cut, line)?,
            Action::Reading(pick) => self.remeasure(pick, line)?,
            Action::Move(pick) => self.relocate(pick, to, line)?,
        };
        if let (Action::Join(_) | Action::Reading(_), Some(value)) = (action, event.value) {
            nodes.iter().for_each(|node| self.sites[*node].reading = value);
        }
        Ok(nodes)
    }

    fn find(&self, Name { id, line }: &Name) -> Result<usize, ScenarioError> {
        self.numbers.get(id).copied().ok_or_else(|| {
            let (first, last) = (&self.sites[0].id, &self.sites[self.sites.len() - 1].id);
            ScenarioError::new(
                *line,
                format!("there is no node {id:?}; names run from {first:?} to {last:?}"),
            )
        })
    }

    /// Running nodes, by name or at random.
    pub(super) fn choose(&mut self, pick: &Pick, line: usize) -> Result<Vec<usize>, ScenarioError> {
        let find_running = |name: &Name| {
            Some(self.find(name)?).filter(|node| self.is_running(*node)).ok_or_else(|| {
                ScenarioError::new(
                    name.line,
                    format!("node {:?} is down by then; restart it first", name.id),
                )
            })
        };
        match pick {
            Pick::Names(names) => distinct(names)?.iter().map(find_running).collect(),
            Pick::Count(count) => self.draw(&self.running(), *count, "nodes run", line),
        }
    }

    fn draw<T: Copy>(
        &mut self,
        pool: &[T],
        count: usize,
        what: &str,
        line: usize,
    ) -> Result<Vec<T>, ScenarioError> {
        if count > pool.len() {
            let cause = format!("only {} {what} by then, not {count}; ask for fewer", pool.len());
            return Err(ScenarioError::new(line, cause));
        }
        Ok(pool.choose_multiple(&mut self.rng, count).copied().collect())
    }

    /// Up to `count` of the nodes that are down.
    pub(super) fn draw_absent(&mut self, count: usize) -> Vec<usize> {
        let absent: Vec<_> = (0..self.sites.len()).filter(|node| !self.is_running(*node)).collect();
        absent.choose_multiple(&mut self.rng, count).copied().collect()
    }

    pub(super) fn revive(&mut self, nodes: &[usize]) {
        for node in nodes {
            let site = &mut self.sites[*node];
            (site.gone, site.restarts) = (None, site.restarts + 1);
        }
    }

    pub(super) fn join(
        &mut self,
        pick: &Pick,
        to: Option<Spot>,
        line: usize,
    ) -> Result<Vec<usize>, ScenarioError> {
        let (hosts, first_new) = (self.running(), self.sites.len());
        let (mut nodes, ids): (Vec<usize>, Vec<NodeId>) = match pick {
            Pick::Count(count) => {
                let free =
                    (first_new + 1..).map(numeral).filter(|id| !self.numbers.contains_key(id));
                (Vec::new(), free.take(*count).collect())
            }
            Pick::Names(names) => self.returning_and_new(names)?,
        };
        if first_new + ids.len() > MAX_NODES {
            return Err(ScenarioError::new(
                line,
                format!("a run takes {MAX_NODES} nodes; let fewer join"),
            ));
        }
        self.revive(&nodes);
        if let Some(spot) = to {
            nodes.iter().for_each(|node| self.place(*node, spot));
        }
        nodes.extend(ids.into_iter().map(|id| self.add(id, to, &hosts)));
        self.relink().map_err(|cause| ScenarioError::new(line, cause))?;
        // During a partition, a new node is on the side of one of its neighbours.
        for (later, earlier, _) in self.links.iter().filter(|(later, ..)| *later >= first_new) {
            self.sites[*later].side = self.sites[*earlier].side;
        }
        Ok(nodes)
    }

    fn returning_and_new(
        &self,
        names: &[Name],
    ) -> Result<(Vec<usize>, Vec<NodeId>), ScenarioError> {
        let (mut returning, mut new) = (Vec::new(), Vec::new());
        for Name { id, line } in distinct(names)? {
            match self.numbers.get(id) {
                Some(node) if self.is_running(*node) => {
                    let cause = format!("node {id:?} is running by then; choose a new name");
                    return Err(ScenarioError::new(*line, cause));
                }
                Some(node) => returning.push(*node),
                None => new.push(id.clone()),
            }
        }
        Ok((returning, new))
    }

    /// Adds a node. Where positions do not decide the links, it is linked to one of `hosts` at
    /// random.
    fn add(&mut self, id: NodeId, to: Option<Spot>, hosts: &[usize]) -> usize {
        let node = self.sites.len();
        let spot = if self.rule.is_some() {
            self.environment.random_spot(&mut self.rng)
        } else {
            let host = *hosts.choose(&mut self.rng).expect("the last node never goes");
            self.links.push((node, host, Link { weight: self.coupling, offset: 0.0 }));
            self.sites[host].spot
        };
        self.numbers.insert(id.clone(), node);
        self.sites.push(Site::new(id, to.unwrap_or(spot), self.sigma));
        self.draw_first_reading(node);
        node
    }

    fn depart(
        &mut self,
        pick: &Pick,
        how: Departure,
        line: usize,
    ) -> Result<Vec<usize>, ScenarioError> {
        let nodes = self.choose(pick, line)?;
        if nodes.len() == self.running().len() {
            return Err(ScenarioError::new(line, "no node would be left; keep at least one"));
        }
        nodes.iter().for_each(|node| self.sites[*node].gone = Some(how));
        Ok(nodes)
    }

    /// Given a count rather than names, it takes nodes that are down first.
    fn restart(&mut self, pick: &Pick, line: usize) -> Result<Vec<usize>, ScenarioError> {
        let nodes = match pick {
            Pick::Names(names) => {
                distinct(names)?.iter().map(|name| self.find(name)).collect::<Result<_, _>>()?
            }
            Pick::Count(count) => {
                let absent = self.draw_absent(*count);
                [self.choose(&Pick::Count(count - absent.len()), line)?, absent].concat()
            }
        };
        self.revive(&nodes);
        self.relink().map_err(|cause| ScenarioError::new(line, cause))?;
        Ok(nodes)
    }

    fn partition(&mut self, side: &Side, line: usize) -> Result<Vec<usize>, ScenarioError> {
        let mut from_west = self.running();
        from_west.sort_by(|a, b| self.sites[*a].spot[0].total_cmp(&self.sites[*b].spot[0]));
        let westmost = |count: usize| from_west.iter().copied().take(count).collect();
        let nodes: Vec<usize> = match side {
            Side::Fraction(share) => westmost((share * from_west.len() as f64).round() as usize),
            Side::Nodes(Pick::Count(count)) => westmost(*count),
            Side::Nodes(names) => self.choose(names, line)?,
        };
        if nodes.is_empty() || nodes.len() == from_west.len() {
            let cause = format!("one side would be empty, with {} nodes running", from_west.len());
            return Err(ScenarioError::new(line, cause));
        }
        self.partitions += 1;
        nodes.iter().for_each(|node| self.sites[*node].side = self.partitions);
        Ok(self.border())
    }

    fn heal(&mut self, line: usize) -> Result<Vec<usize>, ScenarioError> {
        if self.partitions == 0 && self.cuts.is_empty() {
            return Err(ScenarioError::new(
                line,
                "nothing is partitioned or cut by then; remove the heal",
            ));
        }
        let mut nodes = self.border();
        nodes.extend(std::mem::take(&mut self.cuts).into_iter().flat_map(|(a, b)| [a, b]));
        self.sites.iter_mut().for_each(|site| site.side = 0);
        self.partitions = 0;
        Ok(nodes)
    }

    /// The ends of the links that cross a partition.
    fn border(&self) -> Vec<usize> {
        let crossing = self.edges().filter(|(a, b, _)| self.sites[*a].side != self.sites[*b].side);
        crossing.flat_map(|(a, b, _)| [a, b]).collect()
    }

    fn cut(&mut self, cut: &Cut, line: usize) -> Result<Vec<usize>, ScenarioError> {
        let linked: Vec<_> = self.edges().map(|(later, earlier, _)| (later, earlier)).collect();
        let find_link = |[a, b]: &[Name; 2]| {
            let (i, j) = (self.find(a)?, self.find(b)?);
            linked.binary_search(&(i.max(j), i.min(j))).map(|at| linked[at]).map_err(|_| {
                ScenarioError::new(
                    a.line,
                    format!("nodes {:?} and {:?} have no link by then", a.id, b.id),
                )
            })
        };
        let pairs: Vec<_> = match cut {
            Cut::Pairs(pairs) => pairs.iter().map(find_link).collect::<Result<_, _>>()?,
            Cut::Count(count) => self.draw(&linked, *count, "links are left", line)?,
        };
        self.cuts.extend(&pairs);
        Ok(pairs.into_iter().flat_map(|(a, b)| [a, b]).collect())
    }

    fn remeasure(&mut self, pick: &Pick, line: usize) -> Result<Vec<usize>, ScenarioError> {
        let nodes = self.choose(pick, line)?;
        nodes.iter().for_each(|node| self.sites[*node].reading = Some(self.measure(*node)));
        Ok(nodes)
    }

    fn relocate(
        &mut self,
        pick: &Pick,
        to: Option<Spot>,
        line: usize,
    ) -> Result<Vec<usize>, ScenarioError> {
        self.radius(line)?;
        let nodes = self.choose(pick, line)?;
        for node in &nodes {
            let spot = to.unwrap_or_else(|| self.environment.random_spot(&mut self.rng));
            self.place(*node, spot);
        }
        self.relink().map_err(|cause| ScenarioError::new(line, cause))?;
        Ok(nodes)
    }

    /// The link radius. A field without one cannot have moving nodes.
    pub(super) fn radius(&self, line: usize) -> Result<f64, ScenarioError> {
        let cause = "links of this field do not follow positions, so nodes cannot move; \
                     use generate = \"geometric\", or sensors with a radius";
        self.rule.map(|rule| rule.radius().get()).ok_or_else(|| ScenarioError::new(line, cause))
    }
}

fn distinct(names: &[Name]) -> Result<&[Name], ScenarioError> {
    let mut seen = HashSet::new();
    match names.iter().find(|name| !seen.insert(&name.id)) {
        Some(Name { id, line }) => {
            Err(ScenarioError::new(*line, format!("node {id:?} is named twice")))
        }
        None => Ok(names),
    }
}
