// Gives every node a spot on the map, and keeps it from one answer to the next.

import { arrange } from "./arrange.js";
import { sunflower } from "./ground.js";
import { boundsOf, project } from "./projection.js";

/**
 * @typedef {import("./projection.js").Point} Point
 * @typedef {ReturnType<ReturnType<typeof createLayout>>} Layout
 */

/** Once this share of the nodes without a position is new, all of them are arranged afresh. */
const RENEWAL = 1 / 3;

export function createLayout() {
  /**
   * The spots of nodes without a position.
   * @type {Map<string, {spot: Point, wasLinked: boolean}>}
   */
  let kept = new Map();
  let basis = { frame: "", unit: 1, newcomers: 0 };

  /** @param {import("../mesh.js").Mesh} mesh */
  return ({ nodes, adjacent, links }) => {
    const { points, isGlobe, frame } = project(nodes.map((node) => node.position));
    const unit = spacing(points.flatMap((point) => point ?? []));
    const loose = points.flatMap((point, i) => (point ? [] : i));
    // A node registers before its links are up, so its first link earns it a better spot.
    const known = points.map((point, i) => {
      const old = kept.get(nodes[i].id);
      return point ?? (old && (old.wasLinked || adjacent[i].length === 0) ? old.spot : null);
    });
    basis.newcomers += known.filter((spot) => !spot).length;
    const isAfresh = frame !== basis.frame || Math.abs(Math.log2(unit / basis.unit)) > 1 ||
      basis.newcomers > RENEWAL * loose.length;
    if (isAfresh) basis = { frame, unit, newcomers: 0 };

    const spots = arrange(isAfresh ? points : known, adjacent, basis.unit);
    kept = new Map(loose.map((i) => {
      const wasLinked = adjacent[i].length > 0 || (!isAfresh && !!kept.get(nodes[i].id)?.wasLinked);
      return [nodes[i].id, { spot: spots[i], wasLinked }];
    }));
    // In a mesh of far-apart clusters, neighbours are much closer than its bounds suggest.
    const gap = Math.min(spacing(spots), medianLength(links, spots));
    return { spots, nudges: fanOut(spots), bounds: boundsOf(spots), unit: gap, isGlobe, frame, loose: loose.length };
  };
}

/** @param {{i: number, j: number}[]} links @param {Point[]} spots */
function medianLength(links, spots) {
  const lengths = links.map(({ i, j }) => Math.hypot(spots[i].x - spots[j].x, spots[i].y - spots[j].y));
  const sorted = Float64Array.from(lengths.filter(Boolean)).sort();
  return sorted[sorted.length >> 1] ?? Infinity;
}

/**
 * The distance between points if they were spread evenly over their bounds.
 * @param {Point[]} points
 */
function spacing(points) {
  const { left, top, right, bottom } = boundsOf(points);
  const [width, height, count] = [right - left, bottom - top, Math.max(1, points.length - 1)];
  const even = Math.max(Math.sqrt((width * height) / count), Math.max(width, height) / count) || 1;
  // Far from the origin, a smaller step would be lost in rounding.
  return Math.max(even, 1e-12 * Math.max(Math.abs(left), Math.abs(top)), 1e-100);
}

/**
 * No zoom would part nodes at the same spot, so they are drawn around it.
 * @param {Point[]} spots
 * @returns {Point[]} Offsets in radii of a node.
 */
function fanOut(spots) {
  /** @type {Map<string, number>} */
  const counts = new Map();
  return spots.map(({ x, y }) => {
    const before = counts.get(`${x} ${y}`) ?? 0;
    counts.set(`${x} ${y}`, before + 1);
    return sunflower(before && before + 1, 3.2);
  });
}
