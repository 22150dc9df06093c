//! Writes the results to a directory. Nothing here reads a clock, so equal runs give equal files.

mod matrices;
mod report;
mod summary;
mod tables;

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::Results;
use crate::Error;

const FIGURES: &str = "figures";

/// Makes the output directory. Call it first, so that a bad path fails before a long run.
pub fn prepare(directory: &Path) -> Result<(), Error> {
    let made = fs::create_dir_all(directory.join(FIGURES));
    made.and_then(|()| tempfile::tempfile_in(directory)).map(drop).map_err(|error| {
        Error::Input(format!(
            "cannot write in {}: {error}; choose another --out",
            directory.display()
        ))
    })
}

impl Results {
    /// Writes every file to `directory`, replacing those of the same names.
    pub fn write(&self, directory: &Path) -> Result<(), Error> {
        prepare(directory)?;
        let save = |name: &str, write: &dyn Fn(&mut dyn Write) -> io::Result<()>| {
            let path = directory.join(name);
            let saved = File::create(&path).map(BufWriter::new).and_then(|mut file| {
                write(&mut file)?;
                file.flush()
            });
            saved
                .map_err(|error| Error::System(format!("cannot write {}: {error}", path.display())))
        };
        save("summary.json", &|out| summary::write(self, out))?;
        save("phases.csv", &|out| tables::phases(self, out))?;
        save("trace.csv", &|out| tables::trace(self, out))?;
        save("nodes.csv", &|out| tables::nodes(&self.snapshot, out))?;
        let system = matrices::System::new(&self.snapshot);
        save("J.mtx", &|out| system.write_matrix(out))?;
        save("h.mtx", &|out| system.write_right_side(out))?;
        save("x.mtx", &|out| system.write_estimates(out))?;
        let sections = report::sections(self);
        for figure in sections.iter().flat_map(|section| &section.figures) {
            let name = format!("{FIGURES}/{}.svg", figure.name);
            save(&name, &|out| out.write_all(figure.svg.as_bytes()))?;
        }
        save("report.html", &|out| report::write(self, &sections, out))
    }
}
