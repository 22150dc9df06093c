//! A plan as a directory: a folder for each process, with a fresh key in all, and a Compose file.

use std::fs;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use gaussmesh_proto::ClusterKey;

use super::Host;
use super::job::KEY;
use super::machines::{Endpoint, assign_ports, lines};
use crate::error::{Error, system};

/// A plan that is being written.
pub(super) struct Folders<'a> {
    directory: &'a Path,
    key: ClusterKey,
    created: Vec<PathBuf>,
}

impl Folders<'_> {
    /// Makes a folder with the key and these `files`, and returns its path.
    pub(super) fn add(&mut self, name: &str, files: &[(&str, &[u8])]) -> io::Result<PathBuf> {
        let folder = self.directory.join(name);
        fs::create_dir(&folder)?;
        self.created.push(folder.clone());
        self.key.create_file(&folder.join(KEY))?;
        files.iter().try_for_each(|(name, bytes)| fs::write(folder.join(name), bytes))?;
        Ok(folder)
    }

    /// Writes a file beside the folders.
    pub(super) fn add_file(&mut self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.created.push(self.directory.join(name));
        fs::write(self.directory.join(name), bytes)
    }

    /// Writes the Compose file that `text` makes for the folders' owner, given as `UID:GID`.
    pub(super) fn add_compose(&mut self, text: impl FnOnce(&str) -> String) -> io::Result<()> {
        let owner = fs::metadata(self.created.first().map_or(self.directory, PathBuf::as_path))?;
        self.add_file("compose.yaml", text(&format!("{}:{}", owner.uid(), owner.gid())).as_bytes())
    }
}

/// Has `fill` write into `directory`, which must be new or empty. On failure it is left as it was.
pub(super) fn write(
    directory: &Path,
    fill: impl FnOnce(&mut Folders) -> io::Result<()>,
) -> Result<(), Error> {
    let shown = directory.display();
    let unusable = |cause: String| Error::Input(format!("{shown} {cause}; choose another --plan"));
    let listed = fs::create_dir_all(directory).and_then(|()| fs::read_dir(directory));
    if listed.map_err(|error| unusable(format!("cannot be made: {error}")))?.next().is_some() {
        return Err(unusable("is not empty, and a plan replaces nothing".into()));
    }
    let failed = |error| system(&format!("cannot write the plan to {shown}"), &error);
    let key = ClusterKey::generate().map_err(failed)?;
    let mut folders = Folders { directory, key, created: Vec::new() };
    fill(&mut folders).map_err(|error| {
        // Half a plan would stand in the way of the next attempt.
        for path in &folders.created {
            drop(fs::remove_dir_all(path).or_else(|_| fs::remove_file(path)));
        }
        failed(error)
    })
}

/// Assigns the `hosts` to the named nodes round-robin. `{n}` in a host is the node's number.
pub(super) fn endpoints(
    hosts: &[String],
    names: &[impl AsRef<str>],
) -> Result<Vec<Endpoint>, Error> {
    let hosts = hosts.iter().cycle().zip(1..=names.len());
    let hosts = hosts.map(|(host, number)| host.replace("{n}", &number.to_string()).parse());
    let hosts: Vec<Host> = hosts
        .collect::<Result<_, _>>()
        .map_err(|cause| Error::Input(format!("--hosts: {cause}")))?;
    assign_ports(&hosts, None)
        .map_err(|(node, cause)| Error::Input(format!("--hosts: {} {cause}", names[node].as_ref())))
}

/// The table of a node's file that says where the node `id` is.
pub(super) fn peer(id: &str, endpoint: &Endpoint) -> String {
    format!("\n[[peer]]\n{}", lines(&[("id", id.into()), ("address", endpoint.address().into())]))
}
