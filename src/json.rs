//! The parts of the `--json` result that all solving commands share.

use std::io::{self, Write};
use std::ops::Deref;

use gaussmesh_jobs::{Failed, Failure};
use serde::{Serialize, Serializer};

use crate::exit::Exit;
use crate::logging::note;

/// The fields of every JSON result, followed by a command's own `details`.
#[derive(Serialize)]
pub(crate) struct Summary<T> {
    #[serde(flatten)]
    pub(crate) status: Status,
    pub(crate) processes: usize,
    pub(crate) messages: u64,
    pub(crate) bytes: u64,
    pub(crate) solve_seconds: f64,
    #[serde(flatten)]
    pub(crate) details: T,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Status {
    Converged { status: &'static str },
    Failed { status: Failure, reason: String },
}

impl Status {
    pub(crate) fn of_job(failed: Option<&Failed>) -> Self {
        match failed.cloned() {
            None => Self::Converged { status: "converged" },
            Some(Failed { failure, reason }) => Self::Failed { status: failure, reason },
        }
    }

    /// `None` for a run that ended in an error rather than a result.
    pub(crate) fn of(outcome: &Result<(), Exit>) -> Option<Self> {
        match outcome {
            Ok(()) => Some(Self::of_job(None)),
            Err(Exit::NoAnswer(failure, reason)) => {
                Some(Self::of_job(Some(&failure.because(reason))))
            }
            Err(_) => None,
        }
    }
}

impl<T: Serialize> Summary<T> {
    pub(crate) fn print(&self) -> io::Result<()> {
        self.write(io::BufWriter::new(io::stdout().lock()))
    }

    pub(crate) fn write(&self, mut out: impl Write) -> io::Result<()> {
        serde_json::to_writer(&mut out, self)?;
        writeln!(out).and_then(|()| out.flush())
    }
}

/// The warnings that a command has printed, for its JSON result.
#[derive(Default, Serialize)]
pub(crate) struct Warnings(Vec<String>);

impl Warnings {
    pub(crate) fn print(&mut self, text: String) {
        note(format!("warning: {text}"));
        self.0.push(text);
    }
}

/// Values as a JSON object under their names, in the input's order.
pub(crate) struct Named<'a, K = String, V = &'a [f64]>(pub(crate) &'a [K], pub(crate) V);

impl<K: Serialize, V: Deref<Target = [T]>, T: Serialize> Serialize for Named<'_, K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().zip(self.1.iter()))
    }
}
