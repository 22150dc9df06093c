//! Checks every number and list in a decoded message.

mod graph;

use std::error::Error;

use gaussmesh_solver::limits;
use gaussmesh_solver::{Algorithm, Frozen, Link, Reading};

use crate::name::Incarnation;
use crate::wire::{
    Claim, Datagram, Extension, Farewell, Frame, MAX_PEERS, Report, Wave, WaveStep, Welcome,
};

type Checked = Result<(), Box<dyn Error>>;

const MAX_REFUSAL_BYTES: usize = 2048;

pub(super) fn datagram(datagram: &Datagram) -> Checked {
    let Datagram::Update { message, stiffness, .. } = datagram else { return Ok(()) };
    require(stiffness.is_none_or(is_positive), "a stiffness")?;
    require(Algorithm::ALL.iter().any(|algorithm| algorithm.accepts(*message)), "a solver update")
}

pub(super) fn frame(frame: &Frame) -> Checked {
    match frame {
        Frame::Bye(bye) => farewell(bye),
        Frame::Hello(hello) => incarnation(hello.from.incarnation).and(claim(hello.claim)),
        Frame::Claim(new) => claim(*new),
        Frame::Resistance(resistance) => {
            require(resistance.is_none_or(is_positive), "a resistance")
        }
        Frame::Wave(step) => wave(step),
        Frame::Register(registration) => incarnation(registration.from.incarnation),
        Frame::Welcome(it) => welcome(it),
        Frame::Introduce(neighbour) => link(neighbour.link),
        Frame::Neighbours(names) => require(names.len() <= MAX_PEERS, "the number of neighbours"),
        Frame::Report(signs) => report(signs),
        // A parcel may hold any float, such as an unbounded step. The job checks how many there
        // are, and accepts no answer whose residual is not finite.
        Frame::Job(_) => Ok(()),
        // Names, addresses and positions check themselves as they are decoded.
        Frame::Moved(_) | Frame::Retract | Frame::Retracted | Frame::Withdraw(_) => Ok(()),
    }
}

pub(super) fn extension(extension: &Extension) -> Checked {
    match extension {
        Extension::Resistance(resistance) => {
            require(is_positive(resistance.unlabelled()), "a resistance")
        }
        Extension::Graph(frame) => graph::frame(frame),
        Extension::Batch(batch) => graph::batch(batch),
        Extension::TreeHello(hello) => incarnation(hello.from.incarnation).and(claim(hello.claim)),
        Extension::TreeRegister(registration) => incarnation(registration.from.incarnation),
        Extension::TreeWelcome(it) => welcome(it),
    }
}

fn is_positive(number: f64) -> bool {
    number > 0.0 && number <= limits::MAX_DERIVED
}

fn require(holds: bool, what: &str) -> Checked {
    if holds { Ok(()) } else { Err(format!("{what} is out of range").into()) }
}

fn incarnation(incarnation: Incarnation) -> Checked {
    require(incarnation.count <= Incarnation::MAX_COUNT, "an incarnation")
}

fn link(link: Link) -> Checked {
    Ok(Link::new(link.weight, link.offset).map(drop)?)
}

fn claim(claim: Option<Claim>) -> Checked {
    claim.map_or(Ok(()), |(Claim::Listed(claimed) | Claim::Introduced(claimed))| link(claimed))
}

fn welcome(welcome: &Welcome) -> Checked {
    welcome.settings.checked()?;
    require(welcome.neighbours.len() <= MAX_PEERS, "the number of neighbours")?;
    welcome.neighbours.iter().try_for_each(|neighbour| link(neighbour.link))
}

fn farewell(farewell: &Farewell) -> Checked {
    match farewell {
        Farewell::Outranked(holder, _) | Farewell::Superseded(holder) => incarnation(*holder),
        // The text goes into a log, where a control character could forge a line.
        Farewell::Refused(text) => require(
            text.len() <= MAX_REFUSAL_BYTES && !text.contains(char::is_control),
            "the text of a refusal",
        ),
        Farewell::Leaving | Farewell::Replaced | Farewell::Unwanted => Ok(()),
    }
}

fn wave(wave: &Wave) -> Checked {
    link(wave.link)?;
    require(wave.frozen.is_none_or(Frozen::is_valid), "a frozen value")?;
    match wave.step {
        WaveStep::Probe(accuracy) => require(accuracy > 0.0 && accuracy.is_finite(), "an accuracy"),
        WaveStep::Echo(findings) => {
            require(findings.is_none_or(|found| found.tally.is_valid()), "a tally")
        }
    }
}

fn report(report: &Report) -> Checked {
    report.reading.map(|reading| Reading::new(reading.value, reading.sigma)).transpose()?;
    require(report.estimate.is_none_or(f64::is_finite), "an estimate")?;
    require(report.residual >= 0.0 && report.residual.is_finite(), "a residual")
}
