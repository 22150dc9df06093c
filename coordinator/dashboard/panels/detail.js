// The selected node: its state, its figures, and its model or its reading and estimate over time.

import { getNodeHistory } from "../api.js";
import { byId, setTerms, setText } from "../dom.js";
import { brief, duration, whole } from "../format.js";
import { LOOKS, glyph, isGraph, isLive, stateText } from "../kinds.js";
import { findNode } from "../mesh.js";
import { linearAxis } from "./axes.js";
import { createChart } from "./chart.js";
import { showModel } from "./model.js";

/**
 * @typedef {import("../api.js").NodePoint} NodePoint
 * @typedef {import("../mesh.js").Mesh} Mesh
 * @typedef {import("../mesh.js").MeshNode} MeshNode
 */

/** @param {() => void} onClose */
export function createDetail(onClose) {
  const plot = createChart(byId("node-chart"), {
    axis: linearAxis,
    holds: true,
    series: ["estimate", "reading"].map((label) => ({ label, format: (value) => brief(value, 6) })),
  });
  /** The coordinator drops a departed node's history, so what was seen of it is kept here. */
  let past = { id: "", now: 0, points: /** @type {NodePoint[]} */ ([]), isLoading: false };
  byId("detail-close").addEventListener("click", onClose);

  /** @param {MeshNode} node */
  function draw(node) {
    const end = isLive(node) ? past.now : node.since_seconds;
    const points = [...past.points.filter((point) => point.at_seconds <= end), { ...node, at_seconds: end }];
    plot(points.map((point) => ({ at: point.at_seconds, values: [point.estimate, point.reading] })), past.now);
  }

  /** @param {MeshNode} node */
  async function load(node) {
    const asked = past;
    asked.isLoading = true;
    // The node or the coordinator may just have gone; the next answer shows which.
    asked.points = await getNodeHistory(node.id).catch(() => asked.points);
    asked.isLoading = false;
    if (asked === past) draw(node);
  }

  /** @param {Mesh} mesh @param {?string} id */
  return (mesh, id) => {
    const node = findNode(mesh, id);
    byId("detail").hidden = !node;
    if (!node) return;
    const hasRestarted = mesh.now < past.now;
    if (node.id !== past.id || hasRestarted) past = { id: node.id, now: -1, points: [], isLoading: false };
    if (mesh.now === past.now) return;
    past.now = mesh.now;
    describe(node, mesh.now);
    showModel(node.graph ?? null);
    byId("node-chart").hidden = isGraph(node);
    if (isGraph(node)) return;
    draw(node);
    if (isLive(node) && !past.isLoading) load(node);
  };
}

/** @param {MeshNode} node @param {number} now */
function describe(node, now) {
  setText(byId("detail-name"), node.id);
  byId("detail-state").dataset.kind = node.kind;
  byId("detail-state").replaceChildren(glyph(node.kind), stateText(node));
  const isInterpolated = node.reading === null && node.estimate !== null && node.kind !== "diverged";
  const meaning = isInterpolated ? "It has no reading, and is interpolated." : LOOKS[node.kind].meaning;
  const engine = node.graph ? `Graph node, ${node.graph.algorithm}. ` : "Graph node. ";
  setText(byId("detail-meaning"), isGraph(node) ? engine + meaning : meaning);
  const facts = [
    ["Position", positionText(node.position)],
    ["Links", whole(node.neighbours.length)],
    ["Address", node.address],
    ["Updates", isLive(node) ? whole(node.updates_sent) : "–"],
    [isLive(node) ? "Joined" : "Gone", `${duration(now - node.since_seconds)} ago`],
    [isGraph(node) ? "Last step" : "Residual", brief(node.residual, 2)],
  ];
  setTerms(byId("detail-facts"), facts);
}

/** @param {MeshNode["position"]} at */
function positionText(at) {
  if (at === null) return "none";
  return "x" in at ? `${brief(at.x, 5)}, ${brief(at.y, 5)}` : `${brief(at.latitude, 7)}°, ${brief(at.longitude, 7)}°`;
}
