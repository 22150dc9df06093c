// The node list, those in trouble first. Only the rows in view exist, so its length costs little.

import { byId, html, setText } from "../dom.js";
import { measure, plural } from "../format.js";
import { LOOKS, glyph, isGraph } from "../kinds.js";

/** @typedef {import("../mesh.js").MeshNode} MeshNode */

const ROW_PIXELS = 30;
const SPARE_ROWS = 4;
const collator = new Intl.Collator(undefined, { numeric: true });

/** @param {MeshNode} a @param {MeshNode} b */
const byUrgency = (a, b) => LOOKS[b.kind].urgency - LOOKS[a.kind].urgency || collator.compare(a.id, b.id);

/** @param {(id: string) => void} onSelect */
export function createList(onSelect) {
  const [list, rows] = [byId("list"), byId("rows")];
  /** @type {MeshNode[]} */
  let nodes = [];
  let selected = /** @type {?string} */ (null);
  const selectedRow = () => nodes.findIndex((node) => node.id === selected);

  function draw() {
    const top = Math.floor(list.scrollTop / ROW_PIXELS);
    const first = Math.max(0, top - SPARE_ROWS);
    const seen = nodes.slice(first, top + Math.ceil(list.clientHeight / ROW_PIXELS) + SPARE_ROWS);
    // Rows are reused, since one replaced between press and release would swallow the click.
    while (rows.children.length > seen.length) rows.lastElementChild?.remove();
    seen.forEach((node, i) => {
      const row = /** @type {HTMLElement} */ (rows.children[i] ?? rows.appendChild(emptyRow()));
      fillRow(row, node, first + i, nodes.length);
      row.setAttribute("aria-selected", `${node.id === selected}`);
    });
    list.setAttribute("aria-activedescendant", rows.querySelector("[aria-selected=true]")?.id ?? "");
  }

  /** @param {number} row */
  function choose(row) {
    const node = nodes[Math.max(0, Math.min(nodes.length - 1, row))];
    if (node) onSelect(node.id);
  }

  list.addEventListener("scroll", draw);
  new ResizeObserver(draw).observe(list);
  rows.addEventListener("click", (event) => {
    const row = /** @type {Element} */ (event.target).closest(".row");
    if (row) choose(Number(row.getAttribute("aria-posinset")) - 1);
  });
  list.addEventListener("keydown", (event) => {
    const [at, page] = [selectedRow(), Math.floor(list.clientHeight / ROW_PIXELS)];
    /** @type {Record<string, number>} */
    const targets = {
      ArrowDown: at + 1, ArrowUp: at - 1, PageDown: at + page, PageUp: at - page, Home: 0, End: Infinity,
    };
    if (!(event.key in targets)) return;
    event.preventDefault();
    choose(targets[event.key]);
  });
  byId("search").addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== "ArrowDown") return;
    event.preventDefault();
    choose(0);
    list.focus();
  });

  /** @param {import("../mesh.js").Mesh} mesh @param {import("../mesh.js").Filter} filter @param {?string} id */
  return (mesh, filter, id) => {
    const isNewChoice = id !== selected;
    [nodes, selected] = [mesh.nodes.filter(filter).sort(byUrgency), id];
    rows.style.height = `${nodes.length * ROW_PIXELS}px`;
    setText(byId("reading-heading"), mesh.engines.field ? "Reading" : "");
    setText(byId("estimate-heading"), mesh.engines.field ? "Estimate" : "Model");
    setText(byId("no-match"), nodes.length ? "" : mesh.nodes.length ? "No node matches." : "None yet.");
    if (isNewChoice && selectedRow() >= 0) {
      const top = selectedRow() * ROW_PIXELS;
      list.scrollTop = Math.min(top, Math.max(list.scrollTop, top + ROW_PIXELS - list.clientHeight));
    }
    draw();
  };
}

function emptyRow() {
  const cells = ["name", "state", "reading quiet", "estimate"].map((part) => html("span", part));
  const row = html("div", "row", glyph("left"), ...cells);
  row.setAttribute("role", "option");
  row.style.height = `${ROW_PIXELS}px`;
  return row;
}

/** @param {HTMLElement} row @param {MeshNode} node @param {number} place @param {number} count */
function fillRow(row, node, place, count) {
  Object.assign(row, { id: `row-${place}`, title: node.id });
  row.dataset.kind = node.kind;
  row.style.top = `${place * ROW_PIXELS}px`;
  row.setAttribute("aria-posinset", `${place + 1}`);
  row.setAttribute("aria-setsize", `${count}`);
  const fill = isGraph(node) ? "var(--graph)" : node.colour;
  const look = `${node.kind} ${fill}`;
  if (row.dataset.look !== look) row.children[0].replaceWith(glyph(node.kind, fill));
  row.dataset.look = look;
  const values = isGraph(node) ? ["", modelText(node)] : [measure(node.reading), measure(node.estimate)];
  [node.id, node.kind, ...values].forEach((text, i) => setText(row.children[i + 1], text));
}

/**
 * What a graph node has in place of a reading and an estimate: the count behind its kind.
 * @param {MeshNode} node
 */
function modelText({ kind, graph }) {
  if (!graph) return "graph node";
  if (kind === "waiting") return plural(graph.waiting_factors, "factor");
  return plural(kind === "undetermined" ? graph.undetermined_variables : graph.variables, "variable");
}
