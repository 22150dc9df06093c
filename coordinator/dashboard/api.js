// The coordinator's routes and what they return. Times are seconds of its uptime.

/**
 * @typedef {"converging" | "settled" | "unanchored" | "diverged" | "left" | "failed"} State
 * @typedef {{x: number, y: number} | {latitude: number, longitude: number}} Position
 * @typedef {{at_seconds: number, id: string, event: "joined" | "left" | "failed"}} Notice
 * @typedef {{algorithm: string, tolerance: number, radius: ?number, coupling: ?number}} Settings
 * @typedef {{nodes: Member[], settings: Settings, events: Notice[], uptime_seconds: number}} Cluster
 * @typedef {{at_seconds: number, reading: ?number, estimate: ?number}} NodePoint
 */

/**
 * @typedef {object} Member
 * @property {string} id
 * @property {State} state
 * @property {?number} estimate
 * @property {?number} reading
 * @property {boolean} flagged
 * @property {?number} residual
 * @property {{id: string}[]} neighbours
 * @property {?Position} position
 * @property {string} address
 * @property {number} updates_sent
 * @property {number} since_seconds
 * @property {"junction-tree"} [algorithm] Of a field node that has chosen it itself.
 * @property {"graph"} [engine] A field node has none.
 * @property {?Graph} [graph] Of a graph node that is connected and has reported.
 */

/**
 * @typedef {object} Graph
 * @property {string} algorithm
 * @property {number} variables
 * @property {number} undetermined_variables
 * @property {number} factors
 * @property {number} waiting_factors
 * @property {Record<string, ?number[]>} estimates The first variables.
 * @property {Record<string, string>} waiting The first waiting factors, with their reasons.
 */

/**
 * @typedef {object} MeshPoint
 * @property {number} at_seconds
 * @property {number} residual
 * @property {number} updates_per_second
 * @property {number} bytes_per_second
 */

/** A coordinator that hangs, or a cut cable, gives no error of its own. */
const SILENCE_MS = 5000;

/**
 * The route is relative, so that the page works under a proxy's prefix.
 * @param {string} route
 */
async function get(route) {
  const abort = new AbortController();
  let timer = setTimeout(() => abort.abort(), SILENCE_MS);
  try {
    const response = await fetch(route, { cache: "no-store", signal: abort.signal });
    if (!response.ok) throw new Error(`HTTP status ${response.status}`);
    // A large cluster on a slow line takes a while to arrive, and is not lost for that.
    clearTimeout(timer);
    timer = setTimeout(() => abort.abort(), 6 * SILENCE_MS);
    return await response.json();
  } finally {
    clearTimeout(timer);
  }
}

/** @returns {Promise<Cluster>} */
export const getCluster = () => get("v1/cluster");

/** @returns {Promise<MeshPoint[]>} */
export const getMeshHistory = async () => (await get("v1/history")).points;

/**
 * Only a connected node has one.
 * @param {string} id @returns {Promise<NodePoint[]>}
 */
export const getNodeHistory = async (id) =>
  (await get(`v1/history?node=${encodeURIComponent(id)}`)).points;
