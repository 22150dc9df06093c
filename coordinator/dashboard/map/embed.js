// Finds coordinates for a connected graph from its links alone, by pivot MDS (Brandes and Pich):
// the two main axes of the hop counts to a few far-apart nodes. It uses no randomness.

const PIVOTS = 24;
const POWER_STEPS = 40;

/**
 * @param {number[][]} adjacent
 * @returns {import("./projection.js").Point[]} Scaled so that the mean link has length 1.
 */
export function embed(adjacent) {
  const columns = centre(pivotDistances(adjacent));
  const gram = columns.map((a) => columns.map((b) => dot(a, b)));
  const first = mainAxis(gram, gram.map(() => 0));
  const [xs, ys] = [first, mainAxis(gram, first)].map((axis) => {
    const along = adjacent.map((_, i) => columns.reduce((sum, column, p) => sum + column[i] * axis[p], 0));
    // Classical scaling weighs an axis by the root of its eigenvalue; this product, by all of it.
    const weight = Math.sqrt(Math.sqrt(dot(along, along))) || 1;
    return along.map((value) => value / weight);
  });
  const lengths = adjacent.flatMap((others, i) => others.map((j) => Math.hypot(xs[i] - xs[j], ys[i] - ys[j])));
  const mean = average(lengths) || 1;
  return xs.map((x, i) => ({ x: x / mean, y: ys[i] / mean }));
}

/** @param {number[]} a @param {number[]} b */
const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);

/** @param {number[]} values */
const average = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/**
 * Squared hop counts from each pivot, the next being the farthest from all.
 * @param {number[][]} adjacent
 */
function pivotDistances(adjacent) {
  const columns = [];
  let nearest = adjacent.map(() => Infinity);
  while (columns.length < Math.min(PIVOTS, adjacent.length)) {
    const pivot = nearest.reduce((best, hops, i) => (hops > nearest[best] ? i : best), 0);
    const hops = adjacent.map((_, i) => (i === pivot ? 0 : Infinity));
    const queue = [pivot];
    for (const i of queue) {
      for (const j of adjacent[i]) {
        if (hops[j] !== Infinity) continue;
        hops[j] = hops[i] + 1;
        queue.push(j);
      }
    }
    nearest = nearest.map((least, i) => Math.min(least, hops[i]));
    columns.push(hops.map((count) => count * count));
  }
  return columns;
}

/**
 * Makes every row and column sum to zero.
 * @param {number[][]} columns
 */
function centre(columns) {
  const rowMeans = columns[0].map((_, i) => average(columns.map((column) => column[i])));
  const mean = average(rowMeans);
  return columns.map((column) => {
    const shift = mean - average(column);
    return column.map((value, i) => value - rowMeans[i] + shift);
  });
}

/**
 * The leading eigenvector at right angles to `other`.
 * @param {number[][]} matrix @param {number[]} other
 */
function mainAxis(matrix, other) {
  // Each axis starts elsewhere: on a symmetric graph the first one uses up all of its start.
  let axis = matrix.map((_, i) => Math.sin((i + 1) ** 2 + 7 * other[i]));
  for (let step = 0; step < POWER_STEPS; step++) {
    const product = matrix.map((row) => dot(row, axis));
    const overlap = dot(product, other);
    const rest = product.map((value, i) => value - overlap * other[i]);
    const length = Math.sqrt(dot(rest, rest));
    if (length <= 1e-9 * Math.abs(overlap)) return rest.fill(0);
    axis = rest.map((value) => value / length);
  }
  return axis;
}
