// What explains the map: the colour legend, the ruler, the tooltip and the empty state.

import { byId, html, setText } from "../dom.js";
import { brief, measure, plural, roundStep, tick } from "../format.js";
import { isGraph, isLive, stateText } from "../kinds.js";
import { modelSize } from "../panels/model.js";
import { PALETTE } from "../scale.js";

/** @typedef {import("./layout.js").Layout} Layout */

const RULER_PIXELS = 80;

/** @param {import("../mesh.js").Mesh} mesh @param {Layout} layout */
export function showKey({ nodes, scale, engines, settings }, { loose }) {
  byId("empty").hidden = nodes.length > 0;
  byId("key").hidden = nodes.length === 0;
  byId("no-radius").hidden = settings.radius !== null;
  setText(byId("placement"), loose ? `${plural(loose, "node")} placed by links, not by position` : "");
  byId("graph-legend").hidden = !engines.graph;
  byId("legend").hidden = scale === null;
  if (scale === null) return;
  byId("legend-ramp").style.background = `linear-gradient(to right, ${PALETTE})`;
  setText(byId("legend-low"), `${scale.under ? "≤ " : ""}${tick(scale.low, scale.step)}`);
  setText(byId("legend-high"), `${scale.over ? "≥ " : ""}${tick(scale.high, scale.step)}`);
}

/** @param {Layout} layout @param {number} scale Pixels to a unit of the map. */
export function showRuler({ frame, isGlobe }, scale) {
  const length = roundStep(RULER_PIXELS / scale);
  const metric = length < 1e3 ? `${brief(length)} m` : `${brief(length / 1e3)} km`;
  byId("ruler").hidden = frame === "none";
  byId("ruler-bar").style.width = `${length * scale}px`;
  setText(byId("ruler-length"), isGlobe ? metric : brief(length));
}

/** @param {import("./paint.js").Scene} scene @param {number | undefined} i The node pointed at. */
export function showTooltip({ mesh, pixels, camera, radius }, i) {
  const tooltip = byId("tooltip");
  tooltip.hidden = i === undefined;
  if (i === undefined) return;
  const [node, { x, y }, gap] = [mesh.nodes[i], pixels[i], radius + 12];
  const values = isGraph(node)
    ? modelSize(node.graph ? [node.graph] : [])
    : [`estimate ${measure(node.estimate)}`, `reading ${measure(node.reading)}`];
  tooltip.replaceChildren(
    html("b", "", node.id),
    html("span", "quiet", stateText(node)),
    isLive(node) ? values.join(" · ") : "",
  );
  const { offsetWidth: width, offsetHeight: height } = tooltip;
  const left = Math.max(4, Math.min(camera.width - width - 4, x - width / 2));
  const top = y > height + gap ? y - height - gap : y + gap;
  tooltip.style.transform = `translate(${Math.round(left)}px, ${Math.round(top)}px)`;
}
