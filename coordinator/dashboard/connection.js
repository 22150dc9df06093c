// Polls the coordinator, and says so when it does not answer.

import { getCluster, getMeshHistory } from "./api.js";
import { byId, setText } from "./dom.js";
import { duration } from "./format.js";

const INTERVAL_MS = 1000;

/**
 * One request of each kind is in flight at most, and none while the tab is hidden.
 * @param {(cluster: import("./api.js").Cluster, history: import("./api.js").MeshPoint[]) => void} onAnswer
 */
export async function watchCoordinator(onAnswer) {
  /** @type {?number} */
  let heardAt = null;
  for (;;) {
    const pause = new Promise((resume) => setTimeout(resume, INTERVAL_MS));
    const answer = await Promise.all([getCluster(), getMeshHistory()]).catch((error) => {
      showLoss(error, heardAt);
    });
    if (answer) {
      heardAt = Date.now();
      showConnection(true);
      // In a task of its own, so that a fault in drawing one answer does not end the polling.
      queueMicrotask(() => onAnswer(...answer));
    }
    await pause;
    while (document.hidden) {
      await new Promise((resume) => document.addEventListener("visibilitychange", resume, { once: true }));
    }
  }
}

/** @param {boolean} isUp */
function showConnection(isUp) {
  const badge = byId("connection");
  setText(badge, isUp ? "Live" : "Offline");
  badge.dataset.kind = isUp ? "settled" : "failed";
  byId("lost").hidden = isUp;
  document.body.classList.toggle("stale", !isUp);
}

/** @param {Error} error @param {?number} heardAt */
function showLoss(error, heardAt) {
  const cause = error.name === "Error" ? error.message : "no answer";
  const age = heardAt === null ? "" : ` What you see is ${duration((Date.now() - heardAt) / 1e3)} old.`;
  setText(byId("lost-detail"), `Trying again (${cause}).${age} Nodes keep solving without it.`);
  setText(byId("verdict"), "Health unknown");
  byId("verdict").dataset.kind = "";
  document.title = "Offline · gaussmesh";
  showConnection(false);
}
