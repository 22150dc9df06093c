// Recent joins and departures, newest first.

import { byId, html, setText } from "../dom.js";
import { duration } from "../format.js";
import { glyph } from "../kinds.js";

/** @param {(id: string) => void} onSelect */
export function createEvents(onSelect) {
  const list = byId("events");
  /**
   * Entries are kept between answers, and with them the focus.
   * @type {Map<string, HTMLElement>}
   */
  let entries = new Map();

  /** @param {import("../api.js").Notice} notice */
  function createEntry({ id, event }) {
    const kind = event === "joined" ? "settled" : event;
    const parts = [html("span", "name", id), html("span", "change", event), html("span", "quiet")];
    const button = html("button", "", glyph(kind), ...parts);
    button.dataset.kind = kind;
    button.addEventListener("click", () => onSelect(id));
    return html("li", "", button);
  }

  /** @param {import("../mesh.js").Mesh} mesh */
  return ({ events, now }) => {
    const old = entries;
    entries = new Map();
    for (const notice of events) {
      const key = `${notice.at_seconds} ${notice.event} ${notice.id}`;
      if (entries.has(key)) continue;
      const entry = old.get(key) ?? list.insertBefore(createEntry(notice), list.firstChild);
      setText(entry.children[0].children[3], `${duration(now - notice.at_seconds)} ago`);
      entries.set(key, entry);
    }
    for (const [key, entry] of old) if (!entries.has(key)) entry.remove();
    byId("no-events").hidden = events.length > 0;
  };
}
