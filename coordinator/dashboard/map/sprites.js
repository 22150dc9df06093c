// The theme's colours, and nodes' shapes as small bitmaps: copying one is cheaper than a path.

import { KINDS, LOOKS, isGraph } from "../kinds.js";

/** How far a shape reaches, in radii. */
const REACH = 1.6;

/** @typedef {ReturnType<typeof createSprites>} Sprites */

/** Valid until the theme or the screen's density changes. */
export function createSprites() {
  const style = getComputedStyle(document.body);
  const names = [...KINDS, "card", "text", "quiet", "outline", "accent", "graph"];
  const colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
  const density = devicePixelRatio;
  /** @type {Map<string, {image: HTMLCanvasElement, size: number}>} */
  const cache = new Map();

  /** @param {import("../kinds.js").Kind} kind @param {?string} colour @param {number} radius */
  function render(kind, colour, radius) {
    const canvas = document.createElement("canvas");
    const half = Math.ceil(REACH * radius * density);
    canvas.width = canvas.height = 2 * half;
    const pen = penOf(canvas);
    const [body, mark] = [new Path2D(LOOKS[kind].body), new Path2D(LOOKS[kind].mark)];
    pen.setTransform((radius * density) / 10, 0, 0, (radius * density) / 10, half, half);
    pen.lineCap = pen.lineJoin = "round";
    // A rim of the background sets the node off from its links.
    Object.assign(pen, { strokeStyle: colours.card, fillStyle: colours.card, lineWidth: LOOKS[kind].weight + 3 });
    pen.stroke(body);
    pen.stroke(mark);
    pen.fill(mark);
    Object.assign(pen, { strokeStyle: colours.outline, fillStyle: colour ?? colours.card, lineWidth: 1 });
    pen.fill(body);
    pen.stroke(body);
    const tone = kind === "converging" ? colours.quiet : colours[kind];
    Object.assign(pen, { strokeStyle: tone, lineWidth: LOOKS[kind].weight });
    pen.stroke(mark);
    return { image: canvas, size: canvas.width / density };
  }

  return {
    colours,
    density,
    font: `500 11.5px ${style.fontFamily}`,
    /** @param {import("../mesh.js").MeshNode} node @param {number} radius In whole pixels. */
    of(node, radius) {
      const colour = isGraph(node) ? colours.graph : node.colour;
      const key = `${node.kind} ${colour} ${radius}`;
      let sprite = cache.get(key);
      if (!sprite) cache.set(key, (sprite = render(node.kind, colour, radius)));
      return sprite;
    },
  };
}

/** @param {HTMLCanvasElement} canvas */
export function penOf(canvas) {
  const pen = canvas.getContext("2d");
  if (!pen) throw new Error("this browser cannot draw on a canvas");
  return pen;
}
