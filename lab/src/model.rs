//! The whole field model in one place, and its direct solution. Nodes never see either: they are
//! for measuring the nodes' error.

use faer::Side;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Llt;
use faer::sparse::{SparseColMat, Triplet};
use gaussmesh_solver::{Link, LinkRule, Position, Reading, SpatialIndex};

use crate::error::Error;

/// Steps of iterative refinement. Without them the nodes can be more accurate than their reference.
const REFINEMENTS: usize = 2;

/// A field model over nodes numbered from zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Model {
    /// Each node's reading.
    pub readings: Vec<Option<Reading>>,
    /// Each link once, as the first of its two nodes sees it.
    pub links: Vec<(usize, usize, Link)>,
}

impl Model {
    /// Nodes without readings at `positions`, linked by `rule`. Each link's first node is the later.
    /// Fails with the first node found to have over `max_degree` links.
    pub fn geometric(
        positions: &[Position],
        rule: LinkRule,
        max_degree: usize,
    ) -> Result<Self, usize> {
        let (mut index, mut links) = (SpatialIndex::default(), Vec::new());
        let mut degrees = vec![0; positions.len()];
        for (node, position) in positions.iter().enumerate() {
            for (&earlier, weight) in index.linked(rule, *position) {
                links.push((node, earlier, Link { weight, offset: 0.0 }));
                for end in [node, earlier] {
                    degrees[end] += 1;
                    if degrees[end] > max_degree {
                        return Err(end);
                    }
                }
            }
            index.insert(node, *position);
        }
        links.sort_by_key(|(i, j, _)| (*i, *j));
        Ok(Self { readings: vec![None; positions.len()], links })
    }

    /// Each node's number of links.
    pub fn degrees(&self) -> Vec<usize> {
        let mut degrees = vec![0; self.readings.len()];
        for (i, j, _) in &self.links {
            degrees[*i] += 1;
            degrees[*j] += 1;
        }
        degrees
    }

    /// The nodes of each connected component, in ascending order.
    pub fn components(&self) -> Vec<Vec<usize>> {
        fn root(parents: &mut [usize], mut node: usize) -> usize {
            while parents[node] != node {
                parents[node] = parents[parents[node]];
                node = parents[node];
            }
            node
        }
        let mut parents: Vec<usize> = (0..self.readings.len()).collect();
        for (i, j, _) in &self.links {
            let (i, j) = (root(&mut parents, *i), root(&mut parents, *j));
            parents[i.max(j)] = i.min(j);
        }
        let mut components = vec![Vec::new(); parents.len()];
        for node in 0..parents.len() {
            components[root(&mut parents, node)].push(node);
        }
        components.retain(|component| !component.is_empty());
        components
    }

    /// The lower triangle of `J`, diagonal first, and `h`.
    pub fn system(&self) -> (Vec<(usize, usize, f64)>, Vec<f64>) {
        let precision =
            |reading: &Option<Reading>| reading.map_or(0.0, |reading| 1.0 / reading.variance());
        let information = |reading: &Option<Reading>| {
            reading.map_or(0.0, |reading| reading.value / reading.variance())
        };
        let mut lower: Vec<_> = self
            .readings
            .iter()
            .enumerate()
            .map(|(i, reading)| (i, i, precision(reading)))
            .collect();
        let mut right: Vec<f64> = self.readings.iter().map(information).collect();
        for &(i, j, Link { weight, offset }) in &self.links {
            lower[i].2 += weight;
            lower[j].2 += weight;
            lower.push((i.max(j), i.min(j), -weight));
            right[i] += weight * offset;
            right[j] -= weight * offset;
        }
        (lower, right)
    }

    /// The minimiser, by sparse Cholesky; `None` for nodes whose component has no reading.
    pub fn optimum(&self) -> Result<Vec<Option<f64>>, Error> {
        let order = self.readings.len();
        if order == 0 {
            return Ok(Vec::new());
        }
        let (factor, is_anchored) = self.factorise()?;
        let mut solution = vec![0.0; order];
        for _ in 0..=REFINEMENTS {
            let residual = self.residual(&solution);
            let step = factor.solve(faer::Mat::from_fn(order, 1, |row, _| residual[row]));
            solution.iter_mut().enumerate().for_each(|(node, x)| *x += step[(node, 0)]);
        }
        Ok(solution
            .into_iter()
            .zip(is_anchored)
            .map(|(x, anchored)| anchored.then_some(x))
            .collect())
    }

    /// The diagonal of `J⁻¹`, by one solve a node; `None` as for [`Self::optimum`].
    pub fn variances(&self) -> Result<Vec<Option<f64>>, Error> {
        let order = self.readings.len();
        if order == 0 {
            return Ok(Vec::new());
        }
        let (factor, is_anchored) = self.factorise()?;
        let unit = |node| faer::Mat::from_fn(order, 1, |row, _| f64::from(row == node));
        let variance = |node: usize| is_anchored[node].then(|| factor.solve(unit(node))[(node, 0)]);
        Ok((0..order).map(variance).collect())
    }

    /// The Cholesky factor of `J`, and whether each node's component has a reading.
    fn factorise(&self) -> Result<(Llt<usize, f64>, Vec<bool>), Error> {
        let order = self.readings.len();
        let (mut lower, _) = self.system();
        let mut is_anchored = vec![true; order];
        for component in self.components() {
            if component.iter().all(|node| self.readings[*node].is_none()) {
                // Any diagonal makes the block definite. Its solution is thrown away.
                for node in component {
                    is_anchored[node] = false;
                    lower[node].2 = 2.0 * lower[node].2 + 1.0;
                }
            }
        }
        let failed = |error: &dyn std::fmt::Debug| {
            Error::System(format!("the reference solve failed: {error:?}"))
        };
        let entries: Vec<_> = lower
            .into_iter()
            .map(|(row, column, value)| Triplet::new(row, column, value))
            .collect();
        let matrix = SparseColMat::try_new_from_triplets(order, order, &entries)
            .map_err(|error| failed(&error))?;
        let factor = matrix.sp_cholesky(Side::Lower).map_err(|error| failed(&error))?;
        Ok((factor, is_anchored))
    }

    /// `h − Jx`, term by term. Taking differences before the weights keeps its rounding small.
    fn residual(&self, x: &[f64]) -> Vec<f64> {
        let force = |(reading, x): (&Option<Reading>, &f64)| {
            reading.map_or(0.0, |reading| (reading.value - x) / reading.variance())
        };
        let mut residual: Vec<f64> = self.readings.iter().zip(x).map(force).collect();
        for &(i, j, Link { weight, offset }) in &self.links {
            let force = weight * (x[j] - x[i] + offset);
            residual[i] += force;
            residual[j] -= force;
        }
        residual
    }

    /// The largest distance of `estimates` from the optimum, which is infinite if the wrong ones are
    /// missing.
    pub fn max_error(&self, estimates: &[Option<f64>]) -> Result<f64, Error> {
        let errors = self
            .optimum()?
            .into_iter()
            .zip(estimates)
            .map(|(exact, estimate)| distance(exact, *estimate));
        Ok(errors.fold(0.0, f64::max))
    }
}

/// The error of one estimate. It is infinite if only one of the two values exists.
pub(crate) fn distance(exact: Option<f64>, estimate: Option<f64>) -> f64 {
    match (exact, estimate) {
        (Some(exact), Some(estimate)) => (exact - estimate).abs(),
        (None, None) => 0.0,
        _ => f64::INFINITY,
    }
}
