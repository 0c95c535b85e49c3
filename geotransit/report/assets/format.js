// Numbers and names as people read them.
import { data } from "./data.js";
import { clamp, element } from "./dom.js";

export const isBlank = (value) => value === null || value === undefined || value === "";
const withMinus = (text) => text.replace(/^-/, "−");
const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const THREE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const IN_FULL = new Intl.NumberFormat("en", { maximumSignificantDigits: 12 });

export function formatValue(value) {
  if (isBlank(value)) return "–";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "number") return value;
  const size = Math.abs(value);
  if (size && size < 1e-4) return withMinus(value.toExponential(1));
  return withMinus((size >= 100 ? WHOLE : THREE_DIGITS).format(value + 0));
}

// For round numbers, such as class limits and ticks.
export const formatExactly = (value) => withMinus(IN_FULL.format(value + 0));

export function extent(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) if (typeof value === "number") [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

// One format for a set of numbers, with enough decimals to tell them apart.
export function formatterFor(values) {
  const [low, high] = extent(values), largest = Math.max(-low, high);
  if (!(high > low) || largest < 1e-4) return formatValue;
  // Numbers of very different sizes are each rounded by themselves.
  if (values.some((value) => typeof value === "number" && value && Math.abs(value) < Math.min(1, largest / 1000))) return formatValue;
  const whole = values.every((value) => typeof value !== "number" || Number.isInteger(value));
  const decimals = whole ? 0 : clamp(Math.ceil(-Math.log10(Math.max(Math.min(high - low, largest), largest / 1e4) / 50)), 0, 8);
  const format = new Intl.NumberFormat("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  return (value) => (typeof value === "number" ? withMinus(format.format(value).replace(/^-(?=[0.]*$)/, "")) : formatValue(value));
}

export function formatPercent(share) {
  const percent = Math.abs(share) * 100;
  return `${percent >= 10 ? WHOLE.format(percent) : percent >= 1 ? percent.toFixed(1) : percent >= 0.01 ? percent.toFixed(2) : "under 0.01"}%`;
}

export const fieldOf = (name) => data.fields[name];

export function titleOf(name) {
  const { label, unit } = fieldOf(name);
  return unit ? `${label} (${unit})` : label;
}

export function withUnit(name, value, format = formatValue) {
  return typeof value === "number" ? [format(value), " ", element("small", {}, fieldOf(name).unit)] : formatValue(value);
}

// Whole numbers without a unit are usually ids, which take no separators.
export const isId = (table, name) => table.columns.get(name).whole && !fieldOf(name).unit && !fieldOf(name).better;
export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
export const simplified = (text) => String(text).normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
export const slug = (text) => simplified(text).replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "");
