// Keeps track of which spots of the map are taken, and finds vacant ones.

/** @typedef {import("./projection.js").Point} Point */

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/**
 * The `turn`th seed of a sunflower whose seeds are about `gap` apart.
 * @param {number} turn @param {number} gap
 */
export function sunflower(turn, gap) {
  const radius = 0.62 * gap * Math.sqrt(turn);
  return { x: radius * Math.cos(turn * GOLDEN_ANGLE), y: radius * Math.sin(turn * GOLDEN_ANGLE) };
}

/** @param {number} gap The least distance between spots. @param {Point[]} taken */
export function createGround(gap, taken) {
  /** @type {Map<string, Point[]>} */
  const cells = new Map();
  /**
   * How far the search from each cell has got, so that a crowd does not repeat it.
   * @type {Map<string, number>}
   */
  const searched = new Map();
  /** @param {Point} spot */
  const cellOf = ({ x, y }, right = 0, down = 0) =>
    `${Math.floor(x / gap) + right} ${Math.floor(y / gap) + down}`;

  /** @param {Point} spot */
  function take(spot) {
    const cell = cells.get(cellOf(spot));
    if (cell) cell.push(spot);
    else cells.set(cellOf(spot), [spot]);
  }

  /** @param {Point} spot */
  const isCrowded = (spot) =>
    [0, -1, 1].some((right) => [0, -1, 1].some((down) =>
      cells.get(cellOf(spot, right, down))?.some(({ x, y }) => Math.hypot(x - spot.x, y - spot.y) < gap)));

  taken.forEach(take);
  return {
    /**
     * Takes a vacant spot at or near `wish`.
     * @param {Point} wish
     */
    claim(wish) {
      let [spot, turn] = [wish, searched.get(cellOf(wish)) ?? 0];
      while (isCrowded(spot)) {
        const { x, y } = sunflower(++turn, gap);
        spot = { x: wish.x + x, y: wish.y + y };
      }
      searched.set(cellOf(wish), turn);
      take(spot);
      return spot;
    },
  };
}
