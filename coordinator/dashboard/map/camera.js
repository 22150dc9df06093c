// Which part of the map is in view. It frames the whole mesh until the viewer moves it.

/**
 * @typedef {import("./projection.js").Point} Point
 * @typedef {ReturnType<typeof createCamera>} Camera
 */

/** Limits on the zoom, against the one that fits. */
const [LEAST_ZOOM, MOST_ZOOM] = [0.5, 1e6];
/** However few the nodes, a fitted view puts no more pixels than this between neighbours. */
const WIDEST_SPACING = 220;

export function createCamera() {
  let fittedScale = 1;
  return {
    width: 0,
    height: 0,
    /** The middle of the view, and pixels to a unit of the map. */
    x: 0,
    y: 0,
    scale: 1,
    isFitted: true,

    /** @param {import("./layout.js").Layout} layout */
    follow({ bounds: { left, top, right, bottom }, unit }) {
      const margin = Math.min(48, this.width / 10, this.height / 10);
      fittedScale = Math.min(
        Math.max(1, this.width - 2 * margin) / (right - left),
        Math.max(1, this.height - 2 * margin) / (bottom - top),
        WIDEST_SPACING / unit,
      );
      if (this.isFitted) [this.x, this.y, this.scale] = [(left + right) / 2, (top + bottom) / 2, fittedScale];
    },

    /** @param {Point} spot @returns {Point} */
    toScreen({ x, y }) {
      return { x: (x - this.x) * this.scale + this.width / 2, y: (y - this.y) * this.scale + this.height / 2 };
    },

    /**
     * Whether a pixel is within `margin` of the view.
     * @param {Point} pixel @param {number} margin
     */
    sees({ x, y }, margin) {
      return x > -margin && y > -margin && x < this.width + margin && y < this.height + margin;
    },

    /**
     * Moves the map by so many pixels.
     * @param {number} right @param {number} down
     */
    pan(right, down) {
      this.x -= right / this.scale;
      this.y -= down / this.scale;
      this.isFitted = false;
    },

    /**
     * Zooms, keeping what is at `pixel` there.
     * @param {number} factor @param {Point} [pixel]
     */
    zoom(factor, pixel) {
      const [right, down] = pixel ? [pixel.x - this.width / 2, pixel.y - this.height / 2] : [0, 0];
      this.pan(-right, -down);
      this.scale = Math.min(MOST_ZOOM * fittedScale, Math.max(LEAST_ZOOM * fittedScale, this.scale * factor));
      this.pan(right, down);
    },
  };
}
