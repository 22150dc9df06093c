// Numbers and times for people.

/** @param {number} value @param {number} digits */
const exponential = (value, digits) =>
  value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");

/**
 * A number in few characters, without trailing zeros.
 * @param {?number} value
 */
export function brief(value, digits = 3) {
  if (value === null) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 10 ** Math.max(6, digits))) {
    return exponential(value, digits);
  }
  return `${size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits))}`;
}

/**
 * A reading or an estimate, with decimals that line up in a column.
 * @param {?number} value
 */
export function measure(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  return size === 0 || (size >= 1 && size < 1e4) ? value.toFixed(2) : brief(value);
}

/**
 * A mark on an axis, with the digits that tell it from the next.
 * @param {number} value @param {number} step
 */
export function tick(value, step) {
  const digits = Math.ceil(Math.log10(Math.abs(value) / step + 1)) + 1;
  return brief(value, Math.min(15, Math.max(3, digits)));
}

/** @param {number} value */
export const whole = (value) => Math.round(value).toLocaleString("en");

/** @param {number} count @param {string} noun */
export const plural = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/**
 * Such as "3 factors (1 waiting)".
 * @param {number} count @param {string} noun @param {number} some @param {string} trouble
 */
export const tally = (count, noun, some, trouble) =>
  plural(count, noun) + (some ? ` (${whole(some)} ${trouble})` : "");

/** @param {number} rate */
export function byteRate(rate) {
  if (rate < 1e3) return `${Math.round(rate)} B/s`;
  return rate < 1e6 ? `${brief(rate / 1e3)} kB/s` : `${brief(rate / 1e6)} MB/s`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 60) return `${Math.max(0, Math.floor(seconds))} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} d`;
}

/**
 * The greatest of 1, 2 or 5 times a power of ten that is at most `value`.
 * @param {number} value
 */
export function roundStep(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((factor) => factor * power <= value) ?? 1);
}
