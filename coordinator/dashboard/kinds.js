// The ways a node is shown. Each has its own shape, so that none depends on colour.

import { svg } from "./dom.js";

/**
 * @typedef {import("./api.js").Member} Member
 * @typedef {import("./api.js").State | "flagged" | "undetermined" | "waiting"} Kind
 */

/**
 * Shapes are SVG paths of radius about 10.
 * @typedef {object} Look
 * @property {string} body Filled: on the map with the estimate's colour.
 * @property {string} mark Stroked in the kind's own colour.
 * @property {number} weight The width of that stroke.
 * @property {number} urgency Above zero if an operator should look.
 * @property {string} meaning
 * @property {"field" | "graph"} [engine] If only the nodes of one engine can be of this kind.
 */

/** @param {number} r */
const circle = (r) => `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0z`;
const TRIANGLE = "M0-12 12 9H-12z";

/** @type {Record<Kind, Look>} */
export const LOOKS = {
  settled: {
    body: circle(10), mark: "", weight: 0, urgency: 0,
    meaning: "Its messages have stopped changing.",
  },
  converging: {
    body: circle(7.5), mark: "M-10.8-3.9A11.5 11.5 0 0 1 10.8-3.9M10.8 3.9A11.5 11.5 0 0 1-10.8 3.9",
    weight: 2, urgency: 0,
    meaning: "Its messages are still moving.",
  },
  unanchored: {
    body: "", mark: "M-8-8H8V8H-8z", weight: 3, urgency: 1, engine: "field",
    meaning: "No node that it can reach has a reading, so it has no estimate.",
  },
  undetermined: {
    body: "", mark: `${circle(11)}M-3.5-3a3.5 3.5 0 1 1 5 3.2Q0 1 0 2.2M0 6.3v.1`,
    weight: 2.4, urgency: 1, engine: "graph",
    meaning: "The active factors do not determine all of its variables.",
  },
  waiting: {
    body: "", mark: "M-8-10H8L-8 10H8z", weight: 3, urgency: 2, engine: "graph",
    meaning: "Some of its factors wait, and are no part of the solution.",
  },
  flagged: {
    body: TRIANGLE, mark: TRIANGLE, weight: 3, urgency: 2, engine: "field",
    meaning: "Its reading is treated as an outlier. Check the sensor.",
  },
  diverged: {
    body: "", mark: "M0-12 12 0 0 12-12 0zM0-4.5V1M0 5v.1", weight: 3, urgency: 3,
    meaning: "Its numbers have left the range that it can work in.",
  },
  failed: {
    body: "", mark: "M-8-8 8 8M8-8-8 8", weight: 4.5, urgency: 4,
    meaning: "It fell silent. It may still run, out of the coordinator's reach.",
  },
  left: {
    body: "", mark: `${circle(9)}M-4 0H4`, weight: 2.2, urgency: -1,
    meaning: "It said goodbye and stopped.",
  },
};

export const KINDS = /** @type {Kind[]} */ (Object.keys(LOOKS));

/** @param {Member} node */
export const isGraph = (node) => node.engine === "graph";

/**
 * A waiting factor outranks an undetermined variable, since it is the usual cause.
 * @param {Member} node @returns {Kind}
 */
export function kindOf(node) {
  if (node.state === "diverged") return node.state;
  if (!isGraph(node)) return node.flagged ? "flagged" : node.state;
  if (node.graph?.waiting_factors) return "waiting";
  return node.graph?.undetermined_variables || node.state === "unanchored" ? "undetermined" : node.state;
}

/** @param {Member} node */
export const isLive = (node) => node.state !== "left" && node.state !== "failed";

/** @param {Member} node */
export function stateText(node) {
  if (isGraph(node)) return kindOf(node);
  return node.flagged ? `${node.state}, flagged` : node.state;
}

/**
 * The kind's shape as an element.
 * @param {Kind} kind @param {?string} [fill]
 */
export function glyph(kind, fill) {
  const { body, mark, weight } = LOOKS[kind];
  const element = svg(
    "svg",
    { class: "glyph", viewBox: "-14 -14 28 28", "data-kind": kind, "aria-hidden": "true" },
    svg("path", { class: "body", d: body }),
    svg("path", { class: "mark", d: mark, "stroke-width": weight }),
  );
  if (fill) element.style.setProperty("--fill", fill);
  return element;
}
