// Draws the mesh on one canvas, and the highlights on another so that hovering costs little.

import { LOOKS } from "../kinds.js";
import { penOf } from "./sprites.js";

/**
 * @typedef {object} Scene
 * @property {import("../mesh.js").Mesh} mesh
 * @property {import("./camera.js").Camera} camera
 * @property {import("./sprites.js").Sprites} sprites
 * @property {import("./projection.js").Point[]} pixels Where each node is on the screen.
 * @property {boolean[]} matches Whether each node passes the viewer's filter.
 * @property {number} radius
 * @typedef {CanvasRenderingContext2D} Pen
 */

const DIMMED = 0.16;
/** With more nodes in view, names would hide the field, and only those in trouble get one. */
const MOST_LABELS = 120;
const LABEL_LETTERS = 18;
/** More links than this are drawn one device pixel wide, which is several times faster. */
const MOST_WIDE_LINKS = 600;

/** @param {HTMLCanvasElement} canvas @param {Scene} scene */
function clear(canvas, { camera, sprites: { density } }) {
  const [width, height] = [Math.round(camera.width * density), Math.round(camera.height * density)];
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = penOf(canvas);
  pen.setTransform(density, 0, 0, density, 0, 0);
  pen.clearRect(0, 0, camera.width + 1, camera.height + 1);
  return pen;
}

/** @param {HTMLCanvasElement} canvas @param {Scene} scene */
export function paintMesh(canvas, scene) {
  const { mesh: { nodes }, camera, pixels, matches, radius } = scene;
  const pen = clear(canvas, scene);
  paintLinks(pen, scene);
  const seen = pixels.flatMap((pixel, i) => (camera.sees(pixel, 2 * radius) ? i : []));
  seen.sort((i, j) => LOOKS[nodes[i].kind].urgency - LOOKS[nodes[j].kind].urgency);
  pen.globalAlpha = DIMMED;
  for (const i of seen) if (!matches[i]) paintNode(pen, scene, i);
  pen.globalAlpha = 1;
  const named = seen.filter((i) => matches[i]);
  for (const i of named) paintNode(pen, scene, i);
  named.reverse();
  const troubled = named.filter((i) => LOOKS[nodes[i].kind].urgency > 0);
  paintLabels(pen, scene, [named, troubled].find((some) => some.length <= MOST_LABELS) ?? []);
}

/** @param {Pen} pen @param {Scene} scene */
function paintLinks(pen, { mesh, camera, sprites, pixels, matches }) {
  const crossing = mesh.links.filter(({ i, j }) => {
    const [a, b] = [pixels[i], pixels[j]];
    return Math.max(a.x, b.x) > 0 && Math.min(a.x, b.x) < camera.width &&
      Math.max(a.y, b.y) > 0 && Math.min(a.y, b.y) < camera.height;
  });
  const isWide = crossing.length <= MOST_WIDE_LINKS;
  /** @type {Map<?string, Path2D>} */
  const paths = new Map();
  for (const { i, j, colour } of crossing) {
    let path = paths.get(colour);
    if (!path) paths.set(colour, (path = new Path2D()));
    path.moveTo(pixels[i].x, pixels[i].y);
    path.lineTo(pixels[j].x, pixels[j].y);
  }
  pen.globalAlpha = matches.every(Boolean) ? 0.75 : DIMMED;
  for (const [colour, path] of paths) {
    // The ends of the scale are faint on one theme each; a grey line beneath carries them.
    if (isWide) stroke(pen, path, sprites.colours.quiet, 1);
    stroke(pen, path, colour ?? sprites.colours.quiet, isWide ? 1.8 : 1 / sprites.density);
  }
}

/** @param {Pen} pen @param {Path2D} path @param {string} colour @param {number} width */
function stroke(pen, path, colour, width) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.stroke(path);
}

/**
 * A node in trouble stays large enough to tell its shape.
 * @param {Scene} scene @param {number} i
 */
const radiusOf = ({ mesh, radius }, i) =>
  (LOOKS[mesh.nodes[i].kind].urgency > 0 ? Math.max(6, radius) : radius);

/** @param {Pen} pen @param {Scene} scene @param {number} i */
function paintNode(pen, scene, i) {
  const { sprites, mesh, pixels } = scene;
  const { image, size } = sprites.of(mesh.nodes[i], radiusOf(scene, i));
  // On whole device pixels the copy is sharp.
  const x = Math.round(pixels[i].x * sprites.density) / sprites.density;
  const y = Math.round(pixels[i].y * sprites.density) / sprites.density;
  pen.drawImage(image, x - size / 2, y - size / 2, size, size);
}

/**
 * Leaves out a name that would cover another name or node.
 * @param {Pen} pen @param {Scene} scene @param {number[]} named
 */
function paintLabels(pen, scene, named) {
  const { mesh, sprites, pixels, radius } = scene;
  Object.assign(pen, { font: sprites.font, textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  Object.assign(pen, { fillStyle: sprites.colours.text, strokeStyle: sprites.colours.card, lineWidth: 4 });
  const boxes = named.map((i) => ({ ...pixels[i], across: radius, down: radius }));
  for (const i of named) {
    const letters = [...mesh.nodes[i].id];
    const text = letters.length > LABEL_LETTERS ? `${letters.slice(0, LABEL_LETTERS - 1).join("")}…` : mesh.nodes[i].id;
    const [x, y] = [pixels[i].x, pixels[i].y + 1.3 * radiusOf(scene, i) + 11];
    const [across, down] = [pen.measureText(text).width / 2 + 2, 6];
    const covers = boxes.some((box) =>
      Math.abs(box.x - x) < box.across + across && Math.abs(box.y - y) < box.down + down);
    if (covers) continue;
    boxes.push({ x, y, across, down });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}

/**
 * Rings the selected and the hovered node, and brings out their links.
 * @param {HTMLCanvasElement} canvas @param {Scene} scene
 * @param {number | undefined} selected @param {number | undefined} hovered
 */
export function paintHighlights(canvas, scene, selected, hovered) {
  const { mesh, pixels, sprites } = scene;
  const pen = clear(canvas, scene);
  for (const i of new Set([hovered, selected])) {
    if (i === undefined) continue;
    const colour = i === selected ? sprites.colours.accent : sprites.colours.quiet;
    const [links, ring] = [new Path2D(), new Path2D()];
    for (const j of mesh.adjacent[i]) {
      links.moveTo(pixels[i].x, pixels[i].y);
      links.lineTo(pixels[j].x, pixels[j].y);
    }
    stroke(pen, links, colour, 2);
    for (const j of mesh.adjacent[i]) paintNode(pen, scene, j);
    ring.arc(pixels[i].x, pixels[i].y, 1.3 * radiusOf(scene, i) + 3, 0, 2 * Math.PI);
    pen.fillStyle = sprites.colours.card;
    pen.fill(ring);
    stroke(pen, ring, colour, 2);
    paintNode(pen, scene, i);
    paintLabels(pen, scene, [i]);
  }
}
