//! Statistics of the whole matrix, from one pass over the rows, by which a preconditioner is
//! chosen. They are the same on every node.

use crate::sparse::Sparse;
use crate::team::Team;

/// The number of entries in a block above which an incomplete factor is cheaper than a full one:
/// for a block that fills in, and for one that does not.
const INCOMPLETE_FROM: f64 = 10_000.0;
const INCOMPLETE_CHAIN_FROM: f64 = 200_000.0;
/// The same for multigrid. On smaller blocks it would spend more on messages than it saves.
const MULTIGRID_FROM: f64 = 50_000.0;
/// Where no row's other entries add up to more than this share of its diagonal, an incomplete
/// factor needs few iterations.
const DOMINANT: f64 = 0.98;

#[derive(Clone, Copy, Debug)]
pub(super) struct MatrixStats {
    pub(super) unknowns: usize,
    /// The most rows, and the most entries, that one node has.
    pub(super) most_rows: usize,
    most_entries: f64,
    pub(super) entries: f64,
    /// The greatest `Σ_{j≠i} |J_ij| / J_ii`.
    dominance: f64,
    /// The sum of those ratios over the rows, and the part of it that positive entries make.
    coupling: f64,
    repulsion: f64,
}

impl MatrixStats {
    pub(super) async fn gather(team: &mut Team, matrix: &Sparse) -> Self {
        let (mut dominance, mut coupling, mut repulsion) = (0f64, 0.0, 0.0);
        for i in 0..matrix.height() {
            let (mut diagonal, mut magnitudes, mut signed) = (0.0, 0.0, 0.0);
            for (j, value) in matrix.row(i) {
                if j == i {
                    diagonal = value;
                } else {
                    (magnitudes, signed) = (magnitudes + value.abs(), signed + value);
                }
            }
            let ratio = if diagonal > 0.0 { magnitudes / diagonal } else { f64::INFINITY };
            dominance = dominance.max(ratio);
            coupling += ratio;
            repulsion += 0.5 * (magnitudes + signed) / diagonal;
        }
        let (rows, entries) = (matrix.height() as f64, matrix.values().len() as f64);
        let (mut sums, mut maxima) =
            ([rows, entries, coupling, repulsion], [rows, entries, dominance]);
        team.reduce(&mut sums, &mut maxima).await;
        let ([rows, entries, coupling, repulsion], [most_rows, most_entries, dominance]) =
            (sums, maxima);
        let (unknowns, most_rows) = (rows as usize, most_rows as usize);
        Self { unknowns, most_rows, most_entries, entries, dominance, coupling, repulsion }
    }

    /// Strict diagonal dominance proves the matrix positive definite.
    pub(super) fn is_strictly_dominant(&self) -> bool {
        self.dominance < 1.0 - 1e-12
    }

    /// Whether the blocks are large, and so well conditioned that a full factor would be wasted.
    pub(super) fn is_large_and_dominant(&self) -> bool {
        let least = if self.fills_in() { INCOMPLETE_FROM } else { INCOMPLETE_CHAIN_FROM };
        self.most_entries > least && self.dominance <= DOMINANT
    }

    /// Whether a factorisation would fill in, judged by the entries a row. Chains and trees do not.
    fn fills_in(&self) -> bool {
        self.entries > 3.5 * self.unknowns as f64
    }

    /// Whether the blocks are large, and like a stiff Laplacian: the errors that decay slowly are
    /// nearly constant among neighbours.
    pub(super) fn is_large_and_smooth(&self) -> bool {
        self.most_entries > MULTIGRID_FROM
            && self.fills_in()
            && (DOMINANT..1.001).contains(&self.dominance)
            && self.repulsion <= 0.01 * self.coupling
    }
}
