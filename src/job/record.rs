//! The file that describes a planned job to `gaussmesh collect`.

use std::path::Path;
use std::time::Duration;

use gaussmesh_formats::Error;
use gaussmesh_jobs::Job;
use gaussmesh_node::job::Shard;
use gaussmesh_proto::codec;
use gaussmesh_proto::seal::{Seal, Unreadable};
use serde::{Deserialize, Serialize};

use super::Assembler;

const SEAL: Seal = Seal { kind: "gaussmesh-job", version: 1 };

#[derive(Serialize, Deserialize)]
pub(crate) struct Record {
    pub(crate) kind: String,
    pub(crate) job: u64,
    pub(crate) nodes: usize,
    pub(crate) timeout: Duration,
    assembler: Vec<u8>,
}

impl Record {
    pub(super) fn of<A: Assembler>(shards: &[Shard], timeout: Duration, assembler: &A) -> Self {
        let (kind, job) = (A::Shard::KIND.into(), shards[0].job());
        Self { kind, job, nodes: shards.len(), timeout, assembler: codec::encode(assembler) }
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        SEAL.close(&codec::encode(self))
    }

    pub(crate) fn read(path: &Path) -> Result<Self, Error> {
        read_sealed(path, |bytes| decode(SEAL.open(bytes)?))
    }

    pub(crate) fn assembler<A: Assembler>(&self) -> Result<A, Unreadable> {
        decode(&self.assembler)
    }
}

fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T, Unreadable> {
    let decoded = codec::decode_bulk(bytes).map_err(|error| Unreadable::Damaged(error.to_string()));
    decoded.map(|(value, _)| value)
}

/// Reads one of a plan's binary files.
pub(crate) fn read_sealed<T>(
    path: &Path,
    open: impl FnOnce(&[u8]) -> Result<T, Unreadable>,
) -> Result<T, Error> {
    let unreadable =
        |error| Error::in_file(path, format!("cannot be read: {error}; --plan writes it"));
    let file = path.metadata().map_err(unreadable)?;
    if !file.is_file() || file.len() > codec::MAX_BULK_BYTES as u64 {
        return Err(Error::in_file(path, "is no file that --plan has written"));
    }
    open(&std::fs::read(path).map_err(unreadable)?).map_err(|cause| Error::in_file(path, cause))
}
