// Figures and names as a person reads them.

export const whole = (count) => count.toLocaleString("en");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function significant(value, digits = 2) {
  const size = Math.abs(value);
  const plain = size === 0 || (size >= 1e-4 && size < 1e7);
  return plain ? value.toLocaleString("en", { maximumSignificantDigits: digits }) : value.toExponential(digits - 1);
}

/** As toFixed, but never "-0.00". */
export const fixed = (value, decimals) => value.toFixed(decimals).replace(/^-(?=[0.]+$)/, "");

export const withUnit = (text, unit) => (unit ? `${text} ${unit}` : text);

export const seconds = (time) => (time < 1 ? `${significant(time * 1000)} ms` : `${time.toFixed(1)} s`);

// Seconds in this range are taken for Unix time: from 2001 to 2096.
const [FIRST_DATE, LAST_DATE] = [1e9, 4e9];

/** A time of a log that lasts `span` seconds, to about a thousandth of that. */
export function clockTime(time, span) {
  const decimals = Math.min(3, decimalsFor(span / 300 || 1));
  if (time < FIRST_DATE || time > LAST_DATE) return `${fixed(time, decimals)} s`;
  const stamp = new Date(Math.round(time * 1000)).toISOString().replace("T", " ");
  return `${stamp.slice(0, decimals ? 20 + decimals : 19)} UTC`;
}

/** The decimals that show a step of this size. */
export const decimalsFor = (step) => Math.min(20, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));

/** "weak_anchor_geometry" as "Weak anchor geometry", for the names that the page has no words of its own for. */
export const humanised = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
