// Vertical axes for the charts.

import { roundStep, tick } from "../format.js";

/**
 * @typedef {object} Axis
 * @property {(value: number) => number} share How far up a value is, from 0 to 1.
 * @property {{value: number, label: string}[]} ticks
 */

/**
 * @param {number[]} values At least one.
 * @param {(value: number, step: number) => string} label
 * @returns {Axis}
 */
export function linearAxis(values, label = tick) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const size = Math.max(Math.abs(least), Math.abs(most));
  const margin = most - least > Math.max(1e-9 * size, 1e-100) ? 0 : Math.max(size / 100, 1e-6);
  const step = roundStep((most - least + 2 * margin) / 1.5);
  const [first, last] = [Math.floor((least - margin) / step), Math.ceil((most + margin) / step)];
  const marks = Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
  return {
    share: (value) => (value / step - first) / (last - first),
    ticks: marks.map((value) => ({ value, label: label(value, step) })),
  };
}

/**
 * Whole decades. Zero, and whatever else is below the axis, is drawn on its floor.
 * @param {number[]} values
 * @param {number} floor Smaller values are of no interest.
 * @returns {Axis}
 */
export function logAxis(values, floor) {
  const decades = values.map((value) => Math.log10(Math.max(value, floor)));
  const bottom = Math.floor(Math.min(...decades));
  const stride = Math.max(1, Math.ceil((Math.max(...decades) - bottom) / 3));
  const ticks = [0, 1, 2, 3].map((i) => ({ value: 10 ** (bottom + i * stride), label: `1e${bottom + i * stride}` }));
  if (values.some((value) => value < ticks[0].value)) ticks[0].label = `≤${ticks[0].label}`;
  return { share: (value) => Math.max(0, Math.log10(value) - bottom) / (3 * stride), ticks };
}
