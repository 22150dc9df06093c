// A graph node's model: its size in words, and its waiting factors and variables in the detail panel.

import { byId, setTerms, setText } from "../dom.js";
import { brief, tally, whole } from "../format.js";

/** @typedef {import("../api.js").Graph} Graph */

const MOST_NUMBERS = 6;

/**
 * The variables and the factors of these nodes together.
 * @param {Graph[]} graphs
 */
export function modelSize(graphs) {
  if (graphs.length === 0) return [];
  /** @param {"variables" | "undetermined_variables" | "factors" | "waiting_factors"} count */
  const sum = (count) => graphs.reduce((total, graph) => total + graph[count], 0);
  return [
    tally(sum("variables"), "variable", sum("undetermined_variables"), "undetermined"),
    tally(sum("factors"), "factor", sum("waiting_factors"), "waiting"),
  ];
}

/** @param {?Graph} graph */
export function showModel(graph) {
  byId("model").hidden = graph === null;
  if (graph === null) return;
  const [variables, factors] = modelSize([graph]);
  const estimates = Object.entries(graph.estimates).map(([name, numbers]) => [name, estimateText(numbers)]);
  fillSection("factors", factors, Object.entries(graph.waiting), graph.waiting_factors);
  fillSection("variables", variables, estimates, graph.variables);
}

/** @param {string} id @param {string} title @param {string[][]} first @param {number} count */
function fillSection(id, title, first, count) {
  const [heading, list, rest] = byId(id).children;
  setText(heading, title);
  setTerms(list, first);
  setText(rest, count > first.length ? `and ${whole(count - first.length)} more` : "");
}

/** @param {?number[]} numbers */
function estimateText(numbers) {
  if (numbers === null) return "undetermined";
  const shown = numbers.slice(0, MOST_NUMBERS).map((number) => brief(number, 6)).join(", ");
  return numbers.length > MOST_NUMBERS ? `${shown}, … (${numbers.length} numbers)` : shown;
}
