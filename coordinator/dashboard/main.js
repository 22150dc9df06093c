// Holds what the viewer has chosen, and hands each answer of the coordinator to the map and panels.

import { watchCoordinator } from "./connection.js";
import { byId } from "./dom.js";
import { createMap } from "./map/map.js";
import { indexMesh } from "./mesh.js";
import { createDetail } from "./panels/detail.js";
import { createEvents } from "./panels/events.js";
import { createList } from "./panels/list.js";
import { createSummary } from "./panels/summary.js";
import { createTrends } from "./panels/trends.js";

/** @type {?import("./mesh.js").Mesh} */
let mesh = null;
/** @type {?import("./kinds.js").Kind} */
let onlyKind = null;
let selected = nodeInAddress();

const search = /** @type {HTMLInputElement} */ (byId("search"));
const map = createMap(select);
const showList = createList(selectAndReveal);
const showEvents = createEvents(selectAndReveal);
const showDetail = createDetail(() => select(null));
const showTrends = createTrends();
const showSummary = createSummary((kind) => {
  onlyKind = kind === onlyKind ? null : kind;
  show();
});

function nodeInAddress() {
  return new URLSearchParams(location.hash.slice(1)).get("node");
}

/** @param {?string} id */
function select(id) {
  selected = id;
  const fragment = id === null ? "" : `#${new URLSearchParams({ node: id })}`;
  history.replaceState(null, "", location.pathname + location.search + fragment);
  show();
}

/** @param {string} id */
function selectAndReveal(id) {
  select(id);
  map.reveal(id);
}

function show() {
  if (mesh === null) return;
  const wanted = search.value.trim().toLowerCase();
  /** @type {import("./mesh.js").Filter} */
  const filter = (node) =>
    (onlyKind === null || node.kind === onlyKind) && node.id.toLowerCase().includes(wanted);
  document.body.classList.toggle("with-graph", mesh.engines.graph);
  showSummary(mesh, onlyKind);
  showDetail(mesh, selected);
  showList(mesh, filter, selected);
  showEvents(mesh);
  map.show(mesh, filter, selected);
}

search.addEventListener("input", show);
addEventListener("hashchange", () => select(nodeInAddress()));
addEventListener("keydown", (event) => {
  if (event.target === search || event.ctrlKey || event.metaKey) return;
  if (event.key === "Escape") select(null);
  if (event.key === "/") {
    event.preventDefault();
    search.focus();
  }
});

watchCoordinator((cluster, history) => {
  mesh = indexMesh(cluster);
  show();
  showTrends(history, mesh);
});
