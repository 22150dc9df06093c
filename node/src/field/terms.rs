//! The terms of the field as factors of a graph, in which each node owns one scalar variable.
//!
//! ```text
//! ρ((x − y) / σ)                a prior of value y
//! ½ w (x − x_peer − d)²         a between from the peer to this node, of value d and sigma 1/√w
//! ```
//!
//! A graph has the field's ranges for each number. It also limits a value divided by its sigma,
//! which the scalar algorithms do not.

use gaussmesh_graph::limits::{MAX_SIGMA, MAX_VALUE, MIN_SIGMA};
use gaussmesh_graph::{Factor, NoiseModel};
use gaussmesh_proto::{FieldAlgorithm, NodeId};
use gaussmesh_solver::{Link, Loss, Reading};

/// The name of a node's variable.
pub(super) const VARIABLE: &str = "x";

/// The factor of a reading.
pub(super) fn prior(Reading { value, sigma }: Reading, loss: Loss) -> Result<Factor, String> {
    let factor = Factor::prior(&[VARIABLE], vec![value])
        .and_then(|factor| factor.with_noise(NoiseModel::sigma(sigma)?))
        .and_then(|factor| match loss {
            Loss::Squared => Ok(factor),
            Loss::Huber(sigmas) => factor.with_huber(sigmas),
        });
    factor.map_err(|_| {
        format!(
            "the junction tree takes a reading of at most {MAX_VALUE:e} sigmas, not {value:e} with \
             sigma {sigma:e}; raise sigma, or use min-sum"
        )
    })
}

/// The factor of the link to `peer`.
pub(super) fn between(peer: &NodeId, link: Link) -> Result<Factor, String> {
    between_variables(&format!("{peer}/{VARIABLE}"), link)
}

/// Refuses a reading, in range by itself, that `algorithm` cannot take.
pub(super) fn check_reading(
    algorithm: FieldAlgorithm,
    value: Option<f64>,
    sigma: f64,
) -> Result<(), String> {
    let value = value.filter(|_| algorithm == FieldAlgorithm::JunctionTree);
    value.map_or(Ok(()), |value| prior(Reading { value, sigma }, Loss::Squared).map(drop))
}

/// The same for a link. Both of its ends get the same verdict.
pub(super) fn check_link(algorithm: FieldAlgorithm, link: Link) -> Result<(), String> {
    match algorithm {
        FieldAlgorithm::JunctionTree => between_variables("other", link).map(drop),
        _ => Ok(()),
    }
}

fn between_variables(theirs: &str, Link { weight, offset }: Link) -> Result<Factor, String> {
    // At the ends of the weights' range, rounding may leave that of the sigmas.
    let sigma = weight.sqrt().recip().clamp(MIN_SIGMA, MAX_SIGMA);
    let factor = Factor::between(theirs, VARIABLE, vec![offset])
        .and_then(|factor| factor.with_noise(NoiseModel::sigma(sigma)?));
    factor.map_err(|_| {
        format!(
            "the junction tree takes a link whose offset times the root of its weight is at most \
             {MAX_VALUE:e}, not offset {offset:e} with weight {weight:e}; lower the weight, or use \
             min-sum"
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_factor_has_the_value_of_its_term_up_to_the_ends_of_the_ranges() {
        let peer: NodeId = format!("roof/{}", "x".repeat(123)).parse().unwrap();
        for (weight, offset) in [(1e-30, 1e30), (1e30, 0.5), (3.0, -2.0), (1.0, -1e30)] {
            let factor = between(&peer, Link::new(weight, offset).unwrap()).unwrap();
            assert_eq!(
                factor.references("a").collect::<Vec<_>>(),
                [(peer.as_str(), "x"), ("a", "x")]
            );
            let term = 0.5 * weight * (7.0 - 4.0 - offset).powi(2);
            assert!((factor.value(&[4.0, 7.0]).unwrap() / term - 1.0).abs() < 1e-14);
        }
        for (value, sigma) in [(1e30, 1.0), (-1e30, 1e15), (20.0, 1e-15)] {
            let factor = prior(Reading::new(value, sigma).unwrap(), Loss::Squared).unwrap();
            let term = 0.5 * ((7.0 - value) / sigma).powi(2);
            assert!((factor.value(&[7.0]).unwrap() / term - 1.0).abs() < 1e-14);
        }
        for sigmas in [1e-3, 1e9] {
            let factor = prior(Reading::new(1.0, 1.0).unwrap(), Loss::Huber(sigmas)).unwrap();
            assert_eq!(factor.huber(), Some(sigmas));
        }
    }
}
