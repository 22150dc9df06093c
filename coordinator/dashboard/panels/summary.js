// The mesh's health in a line, and a count of each kind of node that is also a filter.

import { byId, html, setText } from "../dom.js";
import { brief, duration, plural, whole } from "../format.js";
import { KINDS, LOOKS, glyph, isGraph, isLive } from "../kinds.js";
import { modelSize } from "./model.js";

/**
 * @typedef {import("../kinds.js").Kind} Kind
 * @typedef {import("../mesh.js").Mesh} Mesh
 */

/** @param {(kind: Kind) => void} onPick */
export function createSummary(onPick) {
  const tiles = KINDS.map((kind) => {
    const figure = html("b", "", "–");
    const button = html("button", "none", glyph(kind), figure, html("span", "quiet", kind));
    button.dataset.kind = kind;
    button.hidden = LOOKS[kind].engine === "graph";
    button.title = LOOKS[kind].meaning;
    button.addEventListener("click", () => onPick(kind));
    byId("counts").append(button);
    return { kind, button, figure };
  });

  /** @param {Mesh} mesh @param {?Kind} picked */
  return (mesh, picked) => {
    for (const { kind, button, figure } of tiles) {
      const count = mesh.nodes.filter((node) => node.kind === kind).length;
      const { engine } = LOOKS[kind];
      // A filter that is in force stays, so that it can be lifted.
      button.hidden = engine !== undefined && !mesh.engines[engine] && kind !== picked;
      setText(figure, whole(count));
      button.classList.toggle("none", count === 0);
      button.setAttribute("aria-pressed", `${kind === picked}`);
    }
    showVerdict(mesh);
    showModelTotals(mesh);
    showSettings(mesh);
  };
}

/** @param {Mesh} mesh */
function showVerdict({ nodes, links }) {
  const live = nodes.filter(isLive).length;
  const troubled = nodes.map((node) => node.kind).filter((kind) => LOOKS[kind].urgency > 0);
  const worst = troubled.sort((a, b) => LOOKS[b].urgency - LOOKS[a].urgency)[0];
  // Converging is what a healthy mesh does whenever a reading changes, so it is no news here.
  const calm = live ? "The mesh is healthy" : "Waiting for nodes";
  const verdict = worst ? `${plural(troubled.length, "node")} need${troubled.length === 1 ? "s" : ""} attention` : calm;
  setText(byId("verdict"), verdict);
  byId("verdict").dataset.kind = worst ?? (live ? "settled" : "");
  setText(byId("totals"), `${plural(live, "node")} connected · ${plural(links.length, "link")}`);
  document.title = worst ? `(${troubled.length}) gaussmesh` : "gaussmesh";
}

/** @param {Mesh} mesh */
function showModelTotals({ nodes }) {
  const graphs = nodes.flatMap((node) => node.graph ?? []);
  byId("model-totals").hidden = graphs.length === 0;
  modelSize(graphs).forEach((text, i) => setText(byId("model-totals").children[i], text));
}

/** @param {Mesh} mesh */
function showSettings({ nodes, engines, settings: { algorithm, tolerance, radius, coupling }, now }) {
  // The coordinator's algorithm is for the field nodes that name none; graph nodes choose their own.
  const ofField = nodes.filter((node) => isLive(node) && !isGraph(node)).map((node) => node.algorithm ?? algorithm);
  const ofGraphs = nodes.flatMap((node) => node.graph?.algorithm ?? []);
  const algorithms = new Set(engines.field ? (ofField.length ? ofField : [algorithm]) : ofGraphs);
  const rule = radius === null ? [] : [`radius ${brief(radius)}`, `coupling ${brief(coupling)}`];
  const parts = [...algorithms, `tolerance ${brief(tolerance)}`, ...rule, `up ${duration(now)}`];
  setText(byId("settings"), parts.join(" · "));
}
