//! What a settled node uses, beside a bare endpoint with as many connections.

use std::fs::File;
use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::bare::{self, Role};
use crate::field::{self, DEGREE, Field};
use crate::process::{Process, cpu_seconds};
use crate::site::Site;
use crate::table::{Figure, Line, Target, median, medians};
use crate::{Outcome, ensure};

/// Several rounds of keep-alives.
const WINDOW: Duration = Duration::from_secs(4);
const WINDOWS: usize = 3;

pub(super) fn measure(site: &Site) -> Outcome<Vec<Line>> {
    drop_from_page_cache(&site.program)?;
    let model = field::clique(1.0);
    let endpoints = bare::start(site, &model, Role::Echo)?;
    let field = Field::start(site, model, |_| Vec::new())?;
    let [cores] = medians(WINDOWS, |_| {
        let (start, before) = (Instant::now(), cpu_seconds(field.processes())?);
        sleep(WINDOW);
        let each = (cpu_seconds(field.processes())? - before) / field.nodes.len() as f64;
        Ok([each / start.elapsed().as_secs_f64()])
    })?;
    // The links have lasted, and the estimates are still right.
    field.settle()?;
    let what = format!("an idle node with {DEGREE} neighbours");
    Ok(vec![
        Line::new(format!("{what}: memory"), memory(field.processes())?)
            .beside(memory(endpoints.iter())?, "a bare quinn endpoint")
            .target(Target::AtMost(Figure::Mebibytes(12.0))),
        Line::new(format!("{what}: processor"), Figure::Cores(cores))
            .target(Target::AtMost(Figure::Cores(0.005))),
    ])
}

/// A file that has just been written is cached in larger pieces than one read from disk, and a process
/// maps whole pieces. So two binaries can be compared only if both start as after a boot.
fn drop_from_page_cache(program: &Path) -> Outcome<()> {
    File::open(program)?.sync_all()?;
    let mut dd = Command::new("dd");
    dd.args(["iflag=nocache", "count=0", "status=none"]).stdin(File::open(program)?);
    ensure(dd.status()?.success(), || "dd cannot drop the binary from the page cache".into())
}

fn memory<'a>(processes: impl Iterator<Item = &'a Process>) -> Outcome<Figure> {
    let each: Vec<f64> = processes.map(Process::peak_mebibytes).collect::<Outcome<_>>()?;
    Ok(Figure::Mebibytes(median(each)))
}
