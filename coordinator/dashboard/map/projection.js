// Puts positions on one plane, with y growing downwards as on the screen.

/**
 * @typedef {{x: number, y: number}} Point
 * @typedef {{left: number, top: number, right: number, bottom: number}} Bounds
 * @typedef {import("../api.js").Position} Position
 */

const METRES_PER_DEGREE = (6371008.8 * Math.PI) / 180;

/** @param {Point[]} points @returns {Bounds} */
export function boundsOf(points) {
  const { x, y } = points[0] ?? { x: 0, y: 0 };
  const bounds = { left: x, top: y, right: x, bottom: y };
  for (const point of points) {
    bounds.left = Math.min(bounds.left, point.x);
    bounds.right = Math.max(bounds.right, point.x);
    bounds.top = Math.min(bounds.top, point.y);
    bounds.bottom = Math.max(bounds.bottom, point.y);
  }
  return bounds;
}

/**
 * Planar and geographic positions share no frame, so the rarer kind counts as no position.
 * @param {(?Position)[]} positions
 * @returns {{points: (?Point)[], isGlobe: boolean, frame: string}} Points of different `frame`s
 *   cannot be compared.
 */
export function project(positions) {
  const places = positions.flatMap((at) => (at && "latitude" in at ? at : []));
  if (2 * places.length <= positions.filter(Boolean).length) {
    const points = positions.map((at) => (at && "x" in at ? { x: at.x, y: -at.y } : null));
    return { points, isGlobe: false, frame: points.some(Boolean) ? "plane" : "none" };
  }
  // Equirectangular, in metres, and true to scale at the mesh's middle latitude.
  const { top, bottom } = boundsOf(places.map((at) => ({ x: 0, y: at.latitude })));
  const parallel = Math.min(89, Math.abs(Math.round((top + bottom) / 2)));
  const eastward = METRES_PER_DEGREE * Math.cos((parallel * Math.PI) / 180);
  const seam = findSeam(places.map((at) => wrap(at.longitude)));
  const points = positions.map((at) =>
    at && "latitude" in at
      ? { x: wrap(at.longitude - seam) * eastward, y: -at.latitude * METRES_PER_DEGREE }
      : null);
  return { points, isGlobe: true, frame: `${parallel} ${seam}` };
}

/** @param {number} degrees */
const wrap = (degrees) => ((degrees % 360) + 360) % 360;

/**
 * Cuts the globe in the widest gap, so that a mesh across the date line stays in one piece.
 * @param {number[]} longitudes From 0 to 360.
 */
function findSeam(longitudes) {
  const sorted = Float64Array.from(longitudes).sort();
  let [from, width] = [sorted[sorted.length - 1], sorted[0] + 360 - sorted[sorted.length - 1]];
  for (let i = 1; i < sorted.length; i++) {
    if (sorted[i] - sorted[i - 1] > width) [from, width] = [sorted[i - 1], sorted[i] - sorted[i - 1]];
  }
  return Math.round(from + width / 2);
}
