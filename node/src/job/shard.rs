//! A shard of any kind, as it is stored and handed to a node.

use std::pin::Pin;

use gaussmesh_jobs::{Failed, Failure, Job, Team, links, node_name};
use gaussmesh_proto::codec::{self, DecodeError};
use gaussmesh_proto::seal::{Seal, Unreadable};
use serde::{Deserialize, Serialize};

const SEAL: Seal = Seal { kind: "gaussmesh-shard", version: 1 };

/// The one list of the kinds of job.
///
/// `job_kinds!(entry)` is the array `[entry::<J>(), ...]`, with each kind's [`Job`] type as `J`.
/// So a table that is built with it cannot miss a kind, and a kind that does not meet the bounds of
/// the function `entry` is a compile error. The calling crate must depend on `gaussmesh-jobs`.
/// Later releases may add kinds.
#[macro_export]
macro_rules! job_kinds {
    ($entry:ident) => {
        [
            $entry::<::gaussmesh_jobs::linear::system::Shard>(),
            $entry::<::gaussmesh_jobs::linear::least_squares::Shard>(),
            $entry::<::gaussmesh_jobs::num::Shard>(),
            $entry::<::gaussmesh_jobs::discrete::Shard>(),
            $entry::<::gaussmesh_jobs::lp::Shard>(),
        ]
    };
}

/// Each kind's name, and the function that decodes its shard.
const LOADERS: &[(&str, Load)] = &job_kinds!(loader_entry);

/// A type-erased job. It returns its encoded part of the answer.
type Program = Box<dyn for<'a> FnOnce(&'a mut Team) -> Running<'a>>;
type Running<'a> = Pin<Box<dyn Future<Output = Result<Vec<u8>, Failed>> + 'a>>;
type Load = fn(&[u8]) -> Result<Program, DecodeError>;

const fn loader_entry<J: Job + 'static>() -> (&'static str, Load) {
    (J::KIND, |body| {
        let (job, _) = codec::decode_bulk::<J>(body)?;
        Ok(Box::new(|team| Box::pin(async move { Ok(codec::encode(&job.run(team).await?)) })))
    })
}

/// All that one node knows of a problem.
#[derive(Debug)]
pub struct Shard {
    pub(super) label: Label,
    body: Vec<u8>,
}

/// The header of a shard, which is the same for every kind.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Label {
    pub(super) kind: String,
    pub(super) job: u64,
    pub(super) rank: usize,
    pub(super) size: usize,
    /// The ranks that it is linked to, in ascending order.
    pub(super) links: Vec<usize>,
}

impl Shard {
    /// Packs the `shards` of the job with this number, which are in the order of their ranks.
    pub fn pack<J: Job>(job: u64, shards: Vec<J>) -> Vec<Self> {
        let size = shards.len();
        let packed = shards.into_iter().enumerate().map(|(rank, shard)| {
            let links = links(rank, size, shard.neighbours());
            let label = Label { kind: J::KIND.into(), job, rank, size, links };
            Self { label, body: codec::encode(&shard) }
        });
        packed.collect()
    }

    /// The bytes of its file.
    pub fn to_bytes(&self) -> Vec<u8> {
        SEAL.close(&[&codec::encode(&self.label)[..], &self.body].concat())
    }

    /// Decodes and checks the bytes of a shard file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Unreadable> {
        let sealed = SEAL.open(bytes)?;
        let (label, body) = codec::decode_bulk::<Label>(sealed)
            .map_err(|error| Unreadable::Damaged(error.to_string()))?;
        let Label { rank, size, links: listed, .. } = &label;
        let is_sound = rank < size
            && u32::try_from(*size).is_ok()
            && listed.iter().all(|other| other < size && other != rank)
            && links(*rank, *size, listed.clone()) == *listed;
        let shard = Self { label, body: body.to_vec() };
        match shard.loader() {
            None => {
                Err(Unreadable::Damaged(format!("no job is of the kind {:?}", shard.label.kind)))
            }
            Some(_) if !is_sound => Err(Unreadable::Damaged("its links are out of range".into())),
            Some(_) => Ok(shard),
        }
    }

    /// The name of its node.
    pub fn name(&self) -> String {
        node_name(self.label.rank)
    }

    /// The number of its job.
    pub fn job(&self) -> u64 {
        self.label.job
    }

    /// The ranks that its node dials, and so needs the addresses of. The others dial it.
    pub fn dialled(&self) -> &[usize] {
        let Label { links, rank, .. } = &self.label;
        &links[..links.partition_point(|other| other < rank)]
    }

    /// How many connections its node needs to other nodes.
    pub fn links(&self) -> usize {
        self.label.links.len()
    }

    pub(super) fn program(&self) -> Result<Program, Failed> {
        let load = self.loader().expect("shards are only made of known kinds");
        let unreadable = |error| format!("the shard of {} is unreadable: {error}", self.name());
        load(&self.body).map_err(|error| Failure::NodeFault.because(unreadable(error)))
    }

    fn loader(&self) -> Option<Load> {
        LOADERS.iter().find(|(name, _)| *name == self.label.kind).map(|(_, load)| *load)
    }
}
