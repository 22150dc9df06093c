// Finds spots for nodes that have none, and moves no other.

import { embed } from "./embed.js";
import { createGround } from "./ground.js";
import { boundsOf } from "./projection.js";

/**
 * @typedef {import("./projection.js").Point} Point
 * @typedef {ReturnType<typeof createGround>} Ground
 */

/**
 * @param {(?Point)[]} given
 * @param {number[][]} adjacent
 * @param {number} unit The usual distance between neighbours.
 */
export function arrange(given, adjacent, unit) {
  if (given.every(Boolean)) return /** @type {Point[]} */ (given);
  const spots = [...given];
  const ground = createGround(0.55 * unit, spots.flatMap((spot) => spot ?? []));
  attach(spots, adjacent, ground);
  shelve(findIslands(spots, adjacent), spots, ground, unit);
  return /** @type {Point[]} */ (spots);
}

/**
 * Works outwards from the placed nodes, putting each neighbour amid those it is linked to.
 * @param {(?Point)[]} spots @param {number[][]} adjacent @param {Ground} ground
 */
function attach(spots, adjacent, ground) {
  const queue = spots.flatMap((spot, i) => (spot ? i : []));
  for (const placed of queue) {
    for (const i of adjacent[placed]) {
      if (spots[i]) continue;
      const { left, top, right, bottom } = boundsOf(adjacent[i].flatMap((j) => spots[j] ?? []));
      spots[i] = ground.claim({ x: (left + right) / 2, y: (top + bottom) / 2 });
      queue.push(i);
    }
  }
}

/**
 * The components in which no node has a spot, largest first, each with a shape of its own.
 * @param {(?Point)[]} spots @param {number[][]} adjacent
 */
function findIslands(spots, adjacent) {
  /**
   * Each node's number within its island.
   * @type {Map<number, number>}
   */
  const local = new Map();
  const islands = [];
  for (const [start, spot] of spots.entries()) {
    if (spot || local.has(start)) continue;
    const members = [start];
    local.set(start, 0);
    for (const i of members) {
      for (const j of adjacent[i]) if (!local.has(j)) local.set(j, members.push(j) - 1);
    }
    const shape = embed(members.map((i) => adjacent[i].map((j) => local.get(j) ?? 0)));
    islands.push({ members, shape, bounds: boundsOf(shape) });
  }
  return islands.sort((a, b) => b.members.length - a.members.length);
}

/**
 * Sets islands in rows below everything else.
 * @param {ReturnType<typeof findIslands>} islands
 * @param {(?Point)[]} spots @param {Ground} ground @param {number} unit
 */
function shelve(islands, spots, ground, unit) {
  const placed = spots.flatMap((spot) => spot ?? []);
  const land = boundsOf(placed);
  const sizes = islands.map(({ bounds }) => [bounds.right - bounds.left + 1, bounds.bottom - bounds.top + 1]);
  const area = sizes.reduce((sum, [width, height]) => sum + width * height, 0);
  const rowWidth = Math.max((land.right - land.left) / unit + 1, Math.sqrt(1.6 * area));
  let [x, y, rowHeight] = [0, placed.length ? 1 : 0, 0];
  islands.forEach(({ members, shape, bounds }, island) => {
    const [width, height] = sizes[island];
    if (x > 0 && x + width > rowWidth) [x, y, rowHeight] = [0, y + rowHeight, 0];
    members.forEach((i, member) => {
      spots[i] = ground.claim({
        x: land.left + unit * (x + shape[member].x - bounds.left),
        y: land.bottom + unit * (y + shape[member].y - bounds.top),
      });
    });
    x += width;
    rowHeight = Math.max(rowHeight, height);
  });
}
