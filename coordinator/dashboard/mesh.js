// One answer of the coordinator, indexed for the map and the panels.

import { isGraph, kindOf } from "./kinds.js";
import { colourOf, fitScale } from "./scale.js";

/**
 * @typedef {import("./api.js").Member & {kind: import("./kinds.js").Kind, colour: ?string}} MeshNode
 * @typedef {ReturnType<typeof indexMesh>} Mesh
 * @typedef {(node: MeshNode) => boolean} Filter
 */

/** @param {import("./api.js").Cluster} cluster */
export function indexMesh({ nodes: members, settings, events, uptime_seconds: now }) {
  const scale = fitScale(members.flatMap((node) => node.estimate ?? []), settings.tolerance);
  /** @type {MeshNode[]} */
  const nodes = members.map((node) =>
    Object.assign(node, { kind: kindOf(node), colour: colourOf(scale, node.estimate) }));
  const index = new Map(nodes.map((node, i) => [node.id, i]));
  const engines = { field: !nodes.every(isGraph) || nodes.length === 0, graph: nodes.some(isGraph) };
  return { nodes, index, scale, engines, settings, events, now, ...findLinks(nodes, index, scale) };
}

/**
 * A link counts only while both ends count it.
 * @param {MeshNode[]} nodes @param {Map<string, number>} index @param {?import("./scale.js").Scale} scale
 */
function findLinks(nodes, index, scale) {
  const claimed = nodes.map((node) => new Set(node.neighbours.map(({ id }) => index.get(id) ?? -1)));
  const adjacent = claimed.map((others, i) => [...others].filter((j) => j >= 0 && claimed[j].has(i)));
  const links = adjacent.flatMap((others, i) => others.filter((j) => i < j).map((j) => {
    const [a, b] = [nodes[i].estimate, nodes[j].estimate];
    return { i, j, colour: colourOf(scale, a === null || b === null ? null : (a + b) / 2) };
  }));
  return { adjacent, links };
}

/** @param {Mesh} mesh @param {?string} id @returns {MeshNode | undefined} */
export const findNode = (mesh, id) => (id === null ? undefined : mesh.nodes[mesh.index.get(id) ?? -1]);
