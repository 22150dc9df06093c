//! How two ends arrive at the same link. Each computes this alone, from both claims.

use gaussmesh_proto::NodeId;
use gaussmesh_proto::wire::{Claim, Farewell};
use gaussmesh_solver::Link;

/// The link as this end sees it, or why there is none.
///
/// An end with no claim takes up the other's. An operator's listing beats the coordinator's.
pub(super) fn agree(
    here: &NodeId,
    ours: Option<Claim>,
    there: &NodeId,
    theirs: Option<Claim>,
) -> Result<Link, Farewell> {
    match (ours, theirs) {
        (None, None) => Err(Farewell::Unwanted),
        (Some(Claim::Listed(ours)), Some(Claim::Listed(theirs)))
            if ours.weight != theirs.weight =>
        {
            Err(Farewell::Refused(format!(
                "the ends disagree on the weight: {here} lists {:?} and {there} lists {:?}",
                ours.weight, theirs.weight
            )))
        }
        (Some(Claim::Listed(ours)), Some(Claim::Listed(theirs))) if ours != theirs.reversed() => {
            Err(Farewell::Refused(format!(
                "the ends disagree on the offset: {here} lists {:?} and {there} lists {:?}, \
                 and each must be the negative of the other",
                ours.offset, theirs.offset
            )))
        }
        (Some(Claim::Listed(ours)), _) | (Some(Claim::Introduced(ours)), None) => Ok(ours),
        // Two introductions differ only while news of a move is on its way to one end.
        (Some(Claim::Introduced(ours)), Some(Claim::Introduced(_))) if here < there => Ok(ours),
        (_, Some(Claim::Listed(theirs) | Claim::Introduced(theirs))) => Ok(theirs.reversed()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ends_always_reach_the_same_verdict() {
        let (a, b) = ("a".parse().unwrap(), "b".parse().unwrap());
        let links = [(1.0, 0.0), (2.0, 0.0), (2.0, 1.5), (2.0, -1.5)]
            .map(|(weight, offset)| Link { weight, offset });
        let claims: Vec<_> = links
            .iter()
            .flat_map(|link| [None, Some(Claim::Listed(*link)), Some(Claim::Introduced(*link))])
            .collect();
        for ours in &claims {
            for theirs in &claims {
                let (here, there) = (agree(&a, *ours, &b, *theirs), agree(&b, *theirs, &a, *ours));
                assert_eq!(
                    here.ok(),
                    there.ok().map(Link::reversed),
                    "{ours:?} against {theirs:?}"
                );
            }
        }
    }
}
