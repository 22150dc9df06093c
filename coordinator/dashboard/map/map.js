// The map: draws when something has changed, at most once a frame.

import { byId } from "../dom.js";
import { createCamera } from "./camera.js";
import { watchGestures } from "./gestures.js";
import { showKey, showRuler, showTooltip } from "./key.js";
import { createLayout } from "./layout.js";
import { paintHighlights, paintMesh } from "./paint.js";
import { createSprites } from "./sprites.js";

/**
 * @typedef {import("./projection.js").Point} Point
 * @typedef {import("./paint.js").Scene} Scene
 * @typedef {import("../mesh.js").Mesh} Mesh
 * @typedef {{mesh: Mesh, layout: import("./layout.js").Layout, matches: boolean[], selected: ?string}} Subject
 */

/** How far beyond its edge a node can be hit, in pixels. */
const HIT_SLACK = 10;
/** While a mesh of more nodes is moved, its picture slides along and is repainted only now and then. */
const MOST_PAINTED_EACH_FRAME = 400;
const REPAINT_MS = 150;

/** @param {(id: ?string) => void} onSelect */
export function createMap(onSelect) {
  const [base, overlay] = /** @type {HTMLCanvasElement[]} */ ([byId("mesh"), byId("overlay")]);
  const [camera, layOut] = [createCamera(), createLayout()];
  let sprites = createSprites();
  let subject = /** @type {?Subject} */ (null);
  /** What is on the screen; `null` once that is out of date. */
  let scene = /** @type {?Scene} */ (null);
  let pointer = /** @type {?Point} */ (null);
  /** Where the camera was when the mesh was painted; `null` once more than that has changed. */
  let painted = /** @type {?{x: number, y: number, scale: number}} */ (null);
  let [frame, repaint] = [0, 0];

  /** @param {Scene} current */
  function paintOrSlide(current) {
    const { x, y, scale } = camera;
    if (painted && current.pixels.length > MOST_PAINTED_EACH_FRAME) {
      const shift = `${(painted.x - x) * scale}px, ${(painted.y - y) * scale}px`;
      base.style.transform = `translate(${shift}) scale(${scale / painted.scale})`;
      repaint = repaint || setTimeout(redraw, REPAINT_MS);
    } else {
      paintMesh(base, current);
      base.style.transform = "";
      painted = { x, y, scale };
    }
  }

  function draw() {
    frame = 0;
    if (subject === null) return;
    if (scene === null) {
      if (sprites.density !== devicePixelRatio) sprites = createSprites();
      scene = compose(subject, camera, sprites);
      paintOrSlide(scene);
      showRuler(subject.layout, camera.scale);
    }
    const hovered = pointer ? nodeAt(scene, pointer) : undefined;
    paintHighlights(overlay, scene, subject.mesh.index.get(subject.selected ?? ""), hovered);
    showTooltip(scene, hovered);
    overlay.classList.toggle("pointing", hovered !== undefined);
    overlay.classList.toggle("fitted", camera.isFitted);
  }

  function moved() {
    scene = null;
    frame = frame || requestAnimationFrame(draw);
  }

  function redraw() {
    clearTimeout(repaint);
    [painted, repaint] = [null, 0];
    moved();
  }

  watchGestures(overlay, camera, {
    moved,
    hovered(pixel) {
      pointer = pixel;
      frame = frame || requestAnimationFrame(draw);
    },
    tapped(pixel) {
      if (subject === null) return;
      const i = nodeAt(compose(subject, camera, sprites), pixel);
      onSelect(i === undefined ? null : subject.mesh.nodes[i].id);
    },
  });
  new ResizeObserver(([{ contentRect: { width, height } }]) => {
    Object.assign(camera, { width, height });
    redraw();
  }).observe(overlay);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
    sprites = createSprites();
    redraw();
  });

  return {
    /** @param {Mesh} mesh @param {import("../mesh.js").Filter} filter @param {?string} selected */
    show(mesh, filter, selected) {
      const layout = mesh === subject?.mesh ? subject.layout : layOut(mesh);
      if (layout.frame !== subject?.layout.frame) camera.isFitted = true;
      subject = { mesh, layout, matches: mesh.nodes.map(filter), selected };
      showKey(mesh, layout);
      redraw();
    },

    /**
     * Brings a node into view if it is not.
     * @param {string} id
     */
    reveal(id) {
      const spot = subject?.layout.spots[subject.mesh.index.get(id) ?? -1];
      if (!spot || camera.isFitted || camera.sees(camera.toScreen(spot), -20)) return;
      Object.assign(camera, spot);
      redraw();
    },
  };
}

/**
 * @param {Subject} subject @param {Scene["camera"]} camera @param {Scene["sprites"]} sprites
 * @returns {Scene}
 */
function compose({ mesh, layout, matches }, camera, sprites) {
  camera.follow(layout);
  const radius = Math.round(Math.min(12, Math.max(3, 0.2 * layout.unit * camera.scale)));
  const pixels = layout.spots.map((spot, i) => {
    const { x, y } = camera.toScreen(spot);
    return { x: x + radius * layout.nudges[i].x, y: y + radius * layout.nudges[i].y };
  });
  return { mesh, camera, sprites, pixels, matches, radius };
}

/** @param {Scene} scene @param {Point} pixel */
function nodeAt({ pixels, radius }, pixel) {
  let [nearest, least] = [-1, radius + HIT_SLACK];
  pixels.forEach(({ x, y }, i) => {
    const distance = Math.hypot(x - pixel.x, y - pixel.y);
    if (distance < least) [nearest, least] = [i, distance];
  });
  return nearest < 0 ? undefined : nearest;
}
