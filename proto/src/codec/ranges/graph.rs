//! The same for the messages of graph nodes.

use gaussmesh_graph::limits::{MAX_ESTIMATE, MAX_NAME_BYTES, MAX_VARIABLE_SIZE};
use gaussmesh_graph::{Downward, Message, Upward};

use super::{Checked, MAX_REFUSAL_BYTES, incarnation, require};
use crate::wire::MAX_PEERS;
use crate::wire::graph::{
    Batch, FrozenVariable, GraphFrame, MAX_SUMMARISED, Purpose, Summary, SweepFindings, SweepStep,
};
use crate::wire::tree::{Down, Neighbourhood, TreeFrame, Up};

pub(super) fn frame(frame: &GraphFrame) -> Checked {
    match frame {
        GraphFrame::Hello(hello) => incarnation(hello.from.incarnation),
        GraphFrame::Register(registration) => incarnation(registration.from.incarnation),
        GraphFrame::Subscribe(variables) => variables.iter().try_for_each(|(_, it)| name(it)),
        GraphFrame::Declare(sizes) => {
            sizes.iter().filter_map(|(_, it)| *it).try_for_each(|it| size(it as usize))
        }
        GraphFrame::Batch(messages) => batch(messages),
        GraphFrame::Sweep(_, step) => sweep(step),
        GraphFrame::Tree(frame) => tree(frame),
        GraphFrame::Lookup(names) => require(names.len() <= MAX_PEERS, "the number of neighbours"),
        GraphFrame::Summary(model) => summary(model),
        GraphFrame::Unsubscribe(_) | GraphFrame::Located(..) => Ok(()),
    }
}

pub(super) fn batch(batch: &Batch) -> Checked {
    let mut messages = batch.messages.iter().filter_map(|(_, message)| message.as_ref());
    require(messages.all(Message::is_valid), "a solver message")
}

fn sweep(step: &SweepStep) -> Checked {
    match step {
        SweepStep::Probe(Purpose::Check(asked), variables) => {
            accuracy(*asked).and(frozen(variables))
        }
        SweepStep::Probe(Purpose::Observability, variables) => frozen(variables),
        SweepStep::Up(message, variables) => upward(message).and(frozen(variables)),
        SweepStep::Down(message) => downward(message),
        SweepStep::Findings(found) => findings(found),
        SweepStep::Abort(_) => Ok(()),
    }
}

fn tree(frame: &TreeFrame) -> Checked {
    match frame {
        TreeFrame::Neighbourhood(Neighbourhood { nodes, .. }) => {
            require(nodes.len() <= MAX_PEERS + 1 && nodes.is_sorted(), "a neighbourhood")
        }
        TreeFrame::Up(Up { content, .. }) => content.iter().try_for_each(upward),
        TreeFrame::Down(Down { content, .. }) => content.iter().try_for_each(downward),
        TreeFrame::Request { tolerance, .. } => accuracy(*tolerance),
        TreeFrame::Collect(round) => accuracy(round.accuracy),
        TreeFrame::Findings(_, outcome) | TreeFrame::Verdict(_, _, outcome) => {
            outcome.iter().try_for_each(findings)
        }
        TreeFrame::Attach { .. }
        | TreeFrame::Detach
        | TreeFrame::Proceed(_)
        | TreeFrame::Mending => Ok(()),
    }
}

fn accuracy(accuracy: f64) -> Checked {
    require(accuracy > 0.0 && accuracy.is_finite(), "an accuracy")
}

fn upward(message: &Upward) -> Checked {
    require(message.is_valid(), "a separator")
}

fn downward(message: &Downward) -> Checked {
    require(message.is_valid(), "a separator")
}

fn findings(findings: &SweepFindings) -> Checked {
    require(findings.assessment.is_valid(), "a tally")
}

fn frozen(variables: &[FrozenVariable]) -> Checked {
    variables.iter().try_for_each(|variable| point(&variable.point))
}

fn summary(summary: &Summary) -> Checked {
    let Summary { estimates, reasons, .. } = summary;
    require(estimates.len().max(reasons.len()) <= MAX_SUMMARISED, "the length of a summary")?;
    for (variable, estimate) in estimates {
        name(variable)?;
        estimate.as_deref().map(point).transpose()?;
    }
    reasons.iter().try_for_each(|(factor, reason)| {
        name(factor).and(require(is_text(reason, MAX_REFUSAL_BYTES), "a reason"))
    })
}

fn point(numbers: &[f64]) -> Checked {
    size(numbers.len())?;
    require(numbers.iter().all(|number| number.abs() <= MAX_ESTIMATE), "an estimate")
}

fn size(size: usize) -> Checked {
    require((1..=MAX_VARIABLE_SIZE).contains(&size), "the size of a variable")
}

fn name(name: &str) -> Checked {
    require(is_text(name, MAX_NAME_BYTES), "a name")
}

fn is_text(text: &str, max_bytes: usize) -> bool {
    text.len() <= max_bytes && !text.contains(char::is_control)
}
