//! `gaussmesh keygen`.

use std::io::ErrorKind;
use std::path::PathBuf;

use clap::Args;
use gaussmesh_proto::ClusterKey;

use crate::daemon::read_secret;
use crate::exit::Exit;
use crate::logging::note;

#[derive(Args)]
pub(crate) struct Flags {
    /// The file to create. Only its owner can read it
    file: PathBuf,
    /// Succeed if the file already holds a key, and leave it as it is
    #[arg(long)]
    if_missing: bool,
}

pub(crate) fn run(flags: &Flags) -> Result<(), Exit> {
    let file = flags.file.display();
    match ClusterKey::generate().and_then(|key| key.create_file(&flags.file)) {
        Ok(()) => {
            note(format!("Wrote {file}. Whoever has this file can join the cluster."));
            Ok(())
        }
        Err(error) => match error.kind() {
            ErrorKind::AlreadyExists if flags.if_missing => {
                read_secret::<ClusterKey>(&flags.file).map(drop)
            }
            ErrorKind::AlreadyExists => Err(Exit::Usage(format!(
                "{file} exists, and a key is never overwritten; delete it first"
            ))),
            ErrorKind::NotFound => {
                Err(Exit::Usage(format!("cannot write {file}: its directory does not exist")))
            }
            _ => Err(Exit::Other(format!("cannot write {file}: {error}"))),
        },
    }
}
