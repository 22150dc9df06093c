//! Where a job's result goes, and in which format.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use gaussmesh_jobs::{Failed, Failure};
use gaussmesh_node::job::JobResult;

use super::{Answer, Assembler};
use crate::exit::Exit;
use crate::json::{Status, Summary};
use crate::logging::note;

const JSON: &str = "json";

#[derive(Args)]
#[group(skip)]
pub(crate) struct Flags {
    /// Print one JSON object
    #[arg(long, help_heading = "Output")]
    pub(crate) json: bool,
    /// Write the answer to this file rather than print it
    #[arg(long, short, alias = "output", value_name = "FILE", help_heading = "Output")]
    pub(super) out: Option<PathBuf>,
    /// The answer's format [default: by the extension of --out]
    #[arg(long, value_name = "NAME", help_heading = "Output")]
    format: Option<String>,
}

/// The output's destinations and formats, after [`Flags::prepare`] has checked them.
pub(crate) struct Output<'a> {
    /// The format on standard output, if anything goes there.
    printed: Option<&'static str>,
    file: Option<(&'a Path, &'static str)>,
}

impl Flags {
    /// Finds what would go wrong with the output before any time is spent on solving.
    pub(crate) fn prepare(&self, formats: &[&'static str]) -> Result<Output<'_>, Exit> {
        let known = |name: &str| {
            formats.iter().copied().chain([JSON]).find(|it| it.eq_ignore_ascii_case(name))
        };
        let unknown =
            |name| Exit::Usage(format!("--format {name}: choose {} or {JSON}", formats.join(", ")));
        let asked = self
            .format
            .as_deref()
            .map(|name| known(name).ok_or_else(|| unknown(name)))
            .transpose()?;
        let Some(path) = self.out.as_ref().filter(|path| *path != Path::new("-")) else {
            if self.json && asked.is_some_and(|format| format != JSON) {
                return Err(Exit::usage(
                    "--json and --format disagree; give --out too, or drop one",
                ));
            }
            let printed = if self.json { JSON } else { asked.unwrap_or(formats[0]) };
            return Ok(Output { printed: Some(printed), file: None });
        };
        if path.extension().is_some_and(|extension| extension == "gz") {
            return Err(Exit::usage("--out does not compress; pipe the answer through gzip"));
        }
        check_writable(path)?;
        let format = asked.or_else(|| known(path.extension()?.to_str()?)).unwrap_or(formats[0]);
        Ok(Output { printed: self.json.then_some(JSON), file: Some((path, format)) })
    }
}

/// Checks that `path` can be written, without changing a file or leaving a new one behind.
pub(crate) fn check_writable(path: &Path) -> Result<(), Exit> {
    let tried = match path.metadata() {
        // To open and close a pipe would end its reader's input.
        Ok(existing) if !existing.is_file() && !existing.is_dir() => Ok(()),
        Ok(_) => File::options().append(true).open(path).map(drop),
        Err(_) => File::create_new(path).and_then(|_| fs::remove_file(path)),
    };
    tried.map_err(|error| Exit::Usage(format!("cannot write {}: {error}", path.display())))
}

impl Output<'_> {
    /// Assembles and writes the answer.
    pub(crate) fn present<A: Assembler>(
        &self,
        assembler: A,
        result: &JobResult,
        processes: usize,
    ) -> Result<(), Exit> {
        let misfit = || Failure::NodeFault.because("the nodes' answers do not fit together");
        let answer = result.parts().and_then(|parts| assembler.assemble(parts).ok_or_else(misfit));
        let failed: Option<&Failed> = answer.as_ref().map_or_else(Some, Answer::failed);
        let summary = Summary {
            status: Status::of_job(failed),
            processes,
            messages: result.traffic.updates,
            bytes: result.traffic.bytes,
            solve_seconds: result.duration.as_secs_f64(),
            details: answer.as_ref().ok(),
        };
        self.write(summary, failed)
    }

    /// Writes a result. If the run has `failed`, only JSON is printed, and the `--out` file is not
    /// touched.
    pub(crate) fn write(
        &self,
        summary: Summary<Option<&impl Answer>>,
        failed: Option<&Failed>,
    ) -> Result<(), Exit> {
        let write = |format: &str, out: &mut dyn Write| {
            let mut out = BufWriter::new(out);
            match summary.details {
                _ if format == JSON => summary.write(&mut out)?,
                Some(answer) if failed.is_none() => answer.write(format, &mut out)?,
                _ => {}
            }
            out.flush()
        };
        if let Some((path, format)) = self.file.filter(|_| failed.is_none()) {
            let written = File::create(path).and_then(|mut file| write(format, &mut file));
            written.map_err(|error| {
                Exit::Other(format!("cannot write {}: {error}", path.display()))
            })?;
        }
        let printed = self.printed.map_or(Ok(()), |format| write(format, &mut io::stdout().lock()));
        summary.details.map_or(Ok(()), Answer::write_extra_files)?;
        if let Some(Failed { failure, reason }) = failed.cloned() {
            return Err(Exit::NoAnswer(failure, reason));
        }
        printed?;
        let Summary { messages, solve_seconds, details, .. } = summary;
        let line = details.map(Answer::summary).unwrap_or_default();
        note(format!("{line}; {messages} messages, {solve_seconds:.2} s"));
        Ok(())
    }
}
