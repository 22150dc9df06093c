//! `gaussmesh completions`.

use std::io::{self, Write};

use clap::{Args, Command};
use clap_complete::Shell;

use crate::exit::Exit;

#[derive(Args)]
pub(crate) struct Flags {
    /// The shell
    shell: Shell,
}

pub(crate) fn run(flags: &Flags, mut cli: Command) -> Result<(), Exit> {
    let mut script = Vec::new();
    clap_complete::generate(flags.shell, &mut cli, "gaussmesh", &mut script);
    Ok(io::stdout().write_all(&script)?)
}
