// Turns estimates into colours.

import { roundStep } from "./format.js";

/** Evenly spaced samples of viridis (van der Walt and Smith, CC0), which is perceptually uniform. */
const STOPS = [
  [68, 1, 84], [72, 40, 120], [62, 74, 137], [49, 104, 142], [38, 130, 142],
  [31, 158, 137], [53, 183, 121], [109, 205, 89], [180, 222, 44], [253, 231, 37],
];
const SHADES = 48;
/** The scale starts this far along, since the darkest part would vanish on the dark theme. */
const START = 0.14;

export const PALETTE = Array.from({ length: SHADES }, (_, shade) => {
  const along = (START + ((1 - START) * shade) / (SHADES - 1)) * (STOPS.length - 1);
  const below = Math.min(Math.floor(along), STOPS.length - 2);
  const mixed = STOPS[below].map((from, i) => from + (STOPS[below + 1][i] - from) * (along - below));
  return `rgb(${mixed.map(Math.round).join(" ")})`;
});

/**
 * @typedef {object} Scale
 * @property {number} low
 * @property {number} high
 * @property {number} step What the ends are rounded to.
 * @property {boolean} under Whether some value lies below `low`.
 * @property {boolean} over Whether some value lies above `high`.
 */

/**
 * Spans the values but for outliers, which take the colour of the nearer end.
 * @param {number[]} values
 * @param {number} tolerance Differences of this size are the solver's noise, and get no colours.
 * @returns {?Scale}
 */
export function fitScale(values, tolerance) {
  if (values.length === 0) return null;
  const sorted = Float64Array.from(values).sort();
  const median = sorted[(sorted.length - 1) >> 1];
  const noise = Math.max(10 * tolerance, 1e-12 * Math.abs(median));
  // Values at the median are left out, or a mostly flat field would make outliers of all the rest.
  const gaps = sorted.map((value) => Math.abs(value - median)).filter((gap) => gap > noise).sort();
  const reach = gaps.length ? 4 * gaps[Math.floor(0.75 * (gaps.length - 1))] : noise;
  const usual = sorted.filter((value) => Math.abs(value - median) <= reach);
  const margin = gaps.length ? 0 : Math.max(noise, Math.abs(median) / 100);
  const [least, most] = [usual[0] - margin, usual[usual.length - 1] + margin];
  // Round ends keep the colours from shifting with every small change.
  const step = roundStep((most - least) / 5);
  const low = Math.floor((least + noise / 4) / step) * step;
  const high = Math.ceil((most - noise / 4) / step) * step;
  return { low, high, step, under: sorted[0] < low - noise, over: sorted[sorted.length - 1] > high + noise };
}

/** @param {?Scale} scale @param {?number} value @returns {?string} */
export function colourOf(scale, value) {
  if (scale === null || value === null) return null;
  const along = (value - scale.low) / (scale.high - scale.low);
  return PALETTE[Math.round(Math.min(1, Math.max(0, along)) * (SHADES - 1))];
}
