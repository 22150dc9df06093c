// A chart of the last minutes. Its readout gives the newest values, or those under the pointer.

import { html, svg } from "../dom.js";
import { duration } from "../format.js";

/**
 * @typedef {{at: number, values: (?number)[]}} Sample One value for each series.
 * @typedef {{label: string, format: (value: number) => string, isTextOnly?: boolean}} Series
 * @typedef {object} Design
 * @property {Series[]} series One or two.
 * @property {(values: number[]) => import("./axes.js").Axis} axis
 * @property {boolean} [holds] Whether a value stands until the next sample, as a step.
 */

/** The chart covers the first of these spans, in seconds, that holds its samples. */
const SPANS = [60, 120, 240, 600];
const [TOP, BOTTOM, LETTER_PIXELS] = [12, 18, 6.8];
const STYLES = ["first", "second"];

/** @param {HTMLElement} host @param {Design} design */
export function createChart(host, design) {
  const [readout, picture] = [html("p", "readout quiet"), svg("svg", { "aria-hidden": "true" })];
  host.append(readout, picture);
  let [samples, now, width, height] = [/** @type {Sample[]} */ ([]), 0, 0, 0];
  let pointer = /** @type {?number} */ (null);

  function draw() {
    const span = SPANS.find((seconds) => now - seconds <= samples[0]?.at) ?? SPANS[SPANS.length - 1];
    const shown = samples.filter((_, i) => (samples[design.holds ? i + 1 : i]?.at ?? now) >= now - span);
    const values = shown.flatMap((sample) =>
      design.series.flatMap(({ isTextOnly }, s) => (isTextOnly ? [] : sample.values[s] ?? [])));
    if (values.length === 0 || width === 0) {
      showReadout(readout, design, undefined, "");
      return picture.replaceChildren(label("Nothing to show yet", width / 2, height / 2, "middle"));
    }
    const axis = design.axis(values);
    const left = 8 + LETTER_PIXELS * Math.max(...axis.ticks.map((mark) => mark.label.length));
    /** @param {number} at */
    const x = (at) => width - Math.min(1, Math.max(0, (now - at) / span)) * (width - left);
    /** @param {number} value */
    const y = (value) => height - BOTTOM - axis.share(value) * (height - TOP - BOTTOM);
    picture.replaceChildren(
      ...axis.ticks.flatMap((mark) => [
        svg("path", { class: "grid", d: `M${left} ${Math.round(y(mark.value)) + 0.5}H${width}` }),
        label(mark.label, left - 6, y(mark.value) + 4, "end"),
      ]),
      label(`${duration(span)} ago`, left, height - 3, "start"),
      label("now", width, height - 3, "end"),
      ...curves(shown, design, x, y, height - BOTTOM).reverse(),
    );
    if (pointer === null) return showReadout(readout, design, shown[shown.length - 1], "");
    const cursor = Math.min(width, Math.max(left, pointer));
    const age = (span * (width - cursor)) / (width - left);
    picture.append(svg("path", { class: "cursor", d: `M${cursor} ${TOP}V${height - BOTTOM}` }));
    showReadout(readout, design, shown.filter((sample) => sample.at <= now - age).pop(), `${Math.round(age)} s ago`);
  }

  for (const type of ["pointermove", "pointerleave"]) {
    picture.addEventListener(type, (event) => {
      const { clientX } = /** @type {PointerEvent} */ (event);
      pointer = type === "pointermove" ? clientX - picture.getBoundingClientRect().left : null;
      draw();
    });
  }
  new ResizeObserver(() => {
    ({ width, height } = picture.getBoundingClientRect());
    draw();
  }).observe(host);

  /** @param {Sample[]} latest Oldest first. @param {number} time */
  return (latest, time) => {
    [samples, now] = [latest, time];
    draw();
  };
}

/** @param {string} text @param {number} x @param {number} y @param {string} anchor */
const label = (text, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, text);

/**
 * A line for each series, broken where it has no value. The foremost comes first.
 * @param {Sample[]} samples @param {Design} design
 * @param {(at: number) => number} x @param {(value: number) => number} y @param {number} floor
 */
function curves(samples, { series, holds }, x, y, floor) {
  return series.flatMap(({ isTextOnly }, s) => {
    if (isTextOnly) return [];
    const d = samples.map(({ at, values }, i) => {
      const isJoined = (samples[i - 1]?.values[s] ?? null) !== null;
      const [value, across] = [values[s], x(at).toFixed(1)];
      const step = holds && isJoined ? `H${across}` : "";
      return value === null ? step : `${step}${isJoined ? "L" : "M"}${across} ${y(value).toFixed(1)}`;
    }).join("");
    const line = svg("path", { class: `line ${STYLES[s]}`, d });
    if (holds) return [line];
    return [line, svg("path", { class: `area ${STYLES[s]}`, d: `${d}V${floor}H${x(samples[0].at)}z` })];
  });
}

/** @param {HTMLElement} readout @param {Design} design @param {Sample | undefined} sample @param {string} when */
function showReadout(readout, { series }, sample, when) {
  const needsKey = series.filter(({ isTextOnly }) => !isTextOnly).length > 1;
  const parts = series.map(({ label: name, format }, s) => {
    const value = sample?.values[s] ?? null;
    return html("span", needsKey ? STYLES[s] : "", html("b", "", value === null ? "–" : format(value)), ` ${name}`);
  });
  readout.replaceChildren(...parts, html("span", "when", when));
}
