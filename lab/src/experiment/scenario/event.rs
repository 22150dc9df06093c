//! The `[[event]]` tables: what happens, and when.

use std::time::Duration;

use gaussmesh_proto::NodeId;

use super::document::{Item, ScenarioError, Value};
use super::section::Section;
use super::{MAX_EVENTS, MAX_NODES};
use crate::Departure;

const MAX_STEPS: u128 = 100_000;
const DEFAULT_STEP: Duration = Duration::from_millis(100);

const ACTIONS: &[&str] =
    &["join", "leave", "crash", "restart", "partition", "heal", "cut", "reading", "move"];
const PROCESSES: &[&str] = &["churn", "motion", "drift"];
const DETAILS: &[&str] =
    &["at", "after", "repeat", "name", "value", "to", "for", "step", "crashes", "movers"];

#[derive(Debug)]
pub(crate) struct Event {
    pub(crate) line: usize,
    pub(crate) name: String,
    pub(crate) when: When,
    pub(crate) repeat: usize,
    /// What happens at once, in order, each with its line.
    pub(crate) actions: Vec<(usize, Action)>,
    /// The reading of nodes that join or change theirs, if it is stated. It may be none.
    pub(crate) value: Option<Option<f64>>,
    /// Where nodes join or move to, if it is stated.
    pub(crate) to: Option<[f64; 2]>,
    pub(crate) dynamics: Option<Dynamics>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum When {
    Settled,
    /// From the cold start.
    At(Duration),
    /// From the last change of the event before.
    After(Duration),
}

#[derive(Debug)]
pub(crate) enum Action {
    Join(Pick),
    Depart(Pick, Departure),
    Restart(Pick),
    Partition(Side),
    Heal,
    Cut(Cut),
    Reading(Pick),
    Move(Pick),
}

/// A node's name, and the line that gives it.
#[derive(Debug)]
pub(crate) struct Name {
    pub(crate) id: NodeId,
    pub(crate) line: usize,
}

#[derive(Debug)]
pub(crate) enum Pick {
    Count(usize),
    Names(Vec<Name>),
}

/// The nodes that a partition cuts off.
#[derive(Debug)]
pub(crate) enum Side {
    Fraction(f64),
    Nodes(Pick),
}

#[derive(Debug)]
pub(crate) enum Cut {
    Count(usize),
    Pairs(Vec<[Name; 2]>),
}

/// Changes that go on for a while. Rates are per second.
#[derive(Debug)]
pub(crate) struct Dynamics {
    pub(crate) step: Duration,
    pub(crate) steps: u32,
    /// The rate of departures, and of arrivals.
    pub(crate) churn: f64,
    /// The fraction of those departures that are crashes.
    pub(crate) crashes: f64,
    /// The movers' speed, in radii.
    pub(crate) motion: f64,
    /// All nodes, if `None`.
    pub(crate) movers: Option<Pick>,
    /// The field's speed, in widths of the area.
    pub(crate) drift: f64,
}

pub(super) fn parse_all(item: &Item) -> Result<Vec<Event>, ScenarioError> {
    let Value::List(items) = &item.value else {
        return Err(ScenarioError::new(
            item.line,
            "head each event with [[event]], in double brackets",
        ));
    };
    let (mut events, mut count, mut earliest) = (Vec::new(), 0, Duration::ZERO);
    for item in items {
        let event = Event::parse(item)?;
        count += event.repeat;
        if count > MAX_EVENTS {
            let cause = format!("a run takes {MAX_EVENTS} events, counting repeats; use churn");
            return Err(ScenarioError::new(event.line, cause));
        }
        match event.when {
            When::At(time) if time < earliest => {
                let cause = format!(
                    "the events above last until {} at least; list events in order",
                    humantime::format_duration(earliest)
                );
                return Err(ScenarioError::new(event.line, cause));
            }
            When::At(time) => earliest = time,
            When::After(wait) => earliest += wait * event.repeat as u32,
            When::Settled => {}
        }
        let length = event
            .dynamics
            .as_ref()
            .map_or(Duration::ZERO, |dynamics| dynamics.step * dynamics.steps);
        earliest += length * event.repeat as u32;
        events.push(event);
    }
    Ok(events)
}

impl Event {
    fn parse(item: &Item) -> Result<Self, ScenarioError> {
        let section = Section::new(item, "[[event]]", &[ACTIONS, PROCESSES, DETAILS].concat())?;
        let given = |keys: &'static [&str]| {
            section.entries.iter().filter(move |(key, _)| keys.contains(&key.as_str()))
        };
        let actions = given(ACTIONS).map(|(key, item)| {
            Ok((item.line, action(key, item).map_err(|cause| section.fault(key, cause))?))
        });
        let kinds: Vec<&str> =
            given(ACTIONS).chain(given(PROCESSES)).map(|(key, _)| key.as_str()).collect();
        if kinds.is_empty() {
            let all = [ACTIONS, PROCESSES].concat().join(", ");
            return Err(ScenarioError::new(
                section.line,
                format!("nothing happens; add one of {all}"),
            ));
        }
        for (detail, users) in [
            ("value", &["reading", "join"][..]),
            ("to", &["move", "join"]),
            ("crashes", &["churn"]),
            ("movers", &["motion"]),
            ("for", PROCESSES),
            ("step", PROCESSES),
        ] {
            if !users.iter().any(|user| kinds.contains(user)) {
                section.forbid(&[detail], &format!("it goes only with {}", users.join(" or ")))?;
            }
        }
        Ok(Self {
            line: section.line,
            name: section.get("name", Item::text)?.map_or_else(|| kinds.join(" + "), str::to_owned),
            when: when(&section)?,
            repeat: section.get("repeat", |item| item.count(MAX_EVENTS))?.unwrap_or(1),
            actions: actions.collect::<Result<_, ScenarioError>>()?,
            value: section.get("value", reading)?,
            to: section.get("to", coordinates)?,
            dynamics: given(PROCESSES)
                .next()
                .map(|(key, _)| dynamics(&section, key))
                .transpose()?,
        })
    }

    /// Whether it may start a node that has run before.
    pub(super) fn may_revive(&self) -> bool {
        let revives =
            |action| matches!(action, &Action::Restart(_) | &Action::Join(Pick::Names(_)));
        self.actions.iter().any(|(_, action)| revives(action))
            || self.dynamics.as_ref().is_some_and(|dynamics| dynamics.churn > 0.0)
    }
}

fn when(section: &Section<'_>) -> Result<When, ScenarioError> {
    if let Some(wait) = section.get("after", Item::duration)? {
        section.forbid(&["at"], "it does not go with after; remove one")?;
        return Ok(When::After(wait));
    }
    let at = section.get("at", |item| match item.text() {
        Ok(text) if text.trim().eq_ignore_ascii_case("settled") => Ok(When::Settled),
        _ => item.duration().map(When::At).map_err(|cause| cause + "; or write \"settled\""),
    })?;
    if let Some(When::At(_)) = at {
        section.forbid(&["repeat"], "a time comes only once; use after, or at = \"settled\"")?;
    }
    Ok(at.unwrap_or(When::Settled))
}

fn dynamics(section: &Section<'_>, process: &str) -> Result<Dynamics, ScenarioError> {
    let length = section.get("for", Item::period)?;
    let length =
        length.ok_or_else(|| section.fault(process, "say how long, as in for = \"10s\""))?;
    let step = section.get("step", Item::period)?.unwrap_or(DEFAULT_STEP).min(length);
    let steps = length.as_nanos() / step.as_nanos();
    if steps > MAX_STEPS {
        return Err(section.fault("for", format!("that is over {MAX_STEPS} steps; lengthen step")));
    }
    let rate = |key, most| Ok(section.get(key, |item| item.number(0.0, most))?.unwrap_or(0.0));
    Ok(Dynamics {
        step,
        steps: steps as u32,
        churn: rate("churn", (MAX_NODES as f64 / length.as_secs_f64()).floor())?,
        crashes: rate("crashes", 1.0)?,
        motion: rate("motion", 1e6)?,
        movers: section.get("movers", pick)?,
        drift: rate("drift", 1e6)?,
    })
}

fn action(key: &str, item: &Item) -> Result<Action, String> {
    Ok(match (key, &item.value) {
        ("join", _) => Action::Join(pick(item)?),
        ("leave", _) => Action::Depart(pick(item)?, Departure::Leave),
        ("crash", _) => Action::Depart(pick(item)?, Departure::Crash),
        ("restart", _) => Action::Restart(pick(item)?),
        ("reading", _) => Action::Reading(pick(item)?),
        ("move", _) => Action::Move(pick(item)?),
        ("partition", Value::Float(fraction)) if *fraction <= 1.0 => {
            Action::Partition(Side::Fraction(item.fraction()?))
        }
        ("partition", _) => Action::Partition(Side::Nodes(pick(item)?)),
        ("cut", Value::List(pairs)) if !pairs.is_empty() => {
            Action::Cut(Cut::Pairs(pairs.iter().map(pair).collect::<Result<_, _>>()?))
        }
        ("cut", _) => Action::Cut(Cut::Count(item.count(MAX_NODES)?)),
        ("heal", Value::Flag(true)) => Action::Heal,
        _ => return Err(item.mismatch("true")),
    })
}

fn pick(item: &Item) -> Result<Pick, String> {
    match &item.value {
        Value::List(items) if items.is_empty() => Err("the list is empty; name a node".into()),
        Value::List(items) => items.iter().map(name).collect::<Result<_, _>>().map(Pick::Names),
        Value::Integer(_) | Value::Float(_) => item.count(MAX_NODES).map(Pick::Count),
        _ => Err(item.mismatch("a count, or names in brackets such as [\"roof\"]")),
    }
}

fn name(item: &Item) -> Result<Name, String> {
    match item.value {
        Value::Text(_) | Value::Integer(_) => {
            Ok(Name { id: item.to_string().parse()?, line: item.line })
        }
        _ => Err(format!("expected a name in quotes, not {item}")),
    }
}

fn two(item: &Item) -> Option<&[Item; 2]> {
    if let Value::List(items) = &item.value { items.as_slice().try_into().ok() } else { None }
}

fn pair(item: &Item) -> Result<[Name; 2], String> {
    let [a, b] = two(item).ok_or("expected pairs of names, such as [[\"roof\", \"hall\"]]")?;
    Ok([name(a)?, name(b)?])
}

fn coordinates(item: &Item) -> Result<[f64; 2], String> {
    let [a, b] = two(item).ok_or("expected [x, y], or [latitude, longitude]")?;
    Ok([a.real()?, b.real()?])
}

fn reading(item: &Item) -> Result<Option<f64>, String> {
    match item.text() {
        Ok("none") => Ok(None),
        Ok(_) => Err(item.mismatch("a number or \"none\"")),
        Err(_) => item.real().map(Some),
    }
}
