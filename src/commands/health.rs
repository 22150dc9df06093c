//! `gaussmesh health`.

use clap::Args;

use crate::client::Client;
use crate::exit::Exit;

#[derive(Args)]
pub(crate) struct Flags {
    /// The daemon's HTTP address
    url: String,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    Client::new(&flags.url).get("/healthz").map(drop)
}
