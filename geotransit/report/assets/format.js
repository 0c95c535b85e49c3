// Numbers and names as people read them.
import { data } from "./data.js";
import { clamp, element } from "./dom.js";

export const isBlank = (value) => value === null || value === undefined || value === "";
const withMinus = (text) => text.replace(/^-/, "−");
const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const IN_FULL = new Intl.NumberFormat("en", { maximumSignificantDigits: 12 });

const MOST_DECIMALS = 4;
export const ROUNDED_FROM = 10000;
const decimalsOf = (name) => data.fields[name]?.decimals ?? MOST_DECIMALS;
const roundedTo = (value, decimals) => (Math.sign(value) * Math.round(Math.abs(value) * 10 ** decimals)) / 10 ** decimals;

// No finer than a model can know, and never with an exponent; model/showing/precision.py has the same rules.
function formatWithin(value, most) {
  if (isBlank(value)) return "–";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "number") return value;
  const size = Math.abs(value), forThreeDigits = 2 - Math.floor(Math.log10(size));
  if (Number.isInteger(value)) return withMinus(WHOLE.format(value + 0));
  if (size < 10 ** -most / 2) return value > 0 ? `under ${(10 ** -most).toFixed(most)}` : "about 0";
  const decimals = size >= ROUNDED_FROM ? forThreeDigits : most < MOST_DECIMALS && size >= 10 ? 0 : clamp(forThreeDigits, 0, most);
  return formatExactly(roundedTo(value, decimals));
}

export const formatValue = (value) => formatWithin(value, MOST_DECIMALS);
// For the values of one column or indicator, whose unit says how fine they can be.
export const formatOf = (name) => (value) => formatWithin(value, decimalsOf(name));

// For round numbers, such as class limits and ticks.
export const formatExactly = (value) => withMinus(IN_FULL.format(value + 0));

export function extent(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) if (typeof value === "number") [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

// One format for a set of numbers, with enough digits to tell them apart, as far as their unit allows.
export function formatterFor(values, name) {
  const [low, high] = extent(values), largest = Math.max(-low, high), most = decimalsOf(name);
  if (!(high > low) || largest < 10 ** -most) return formatOf(name);
  // Numbers of very different sizes are each rounded by themselves.
  if (values.some((value) => typeof value === "number" && value && Math.abs(value) < largest / 1000 && !Number.isInteger(value))) return formatOf(name);
  const whole = values.every((value) => typeof value !== "number" || Number.isInteger(value));
  const needed = Math.ceil(-Math.log10(Math.max(Math.min(high - low, largest), largest / 200) / 50));
  const decimals = whole ? 0 : Math.min(most, largest >= ROUNDED_FROM ? Math.max(needed, 2 - Math.floor(Math.log10(largest))) : Math.max(0, needed));
  const format = new Intl.NumberFormat("en", { minimumFractionDigits: Math.max(0, decimals), maximumFractionDigits: Math.max(0, decimals) });
  return (value) => (typeof value === "number" ? withMinus(format.format(roundedTo(value, decimals) + 0)) : formatValue(value));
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

export function withUnit(name, value, format = formatOf(name)) {
  return typeof value === "number" ? [format(value), " ", element("small", {}, fieldOf(name).unit)] : formatValue(value);
}

// Whole numbers without a unit are usually ids, which take no separators.
export const isId = (table, name) => table.columns.get(name).whole && !fieldOf(name).unit && !fieldOf(name).better;
export const inOrder = new Intl.Collator("en", { numeric: true }).compare;
export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
export const simplified = (text) => String(text).normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
export const slug = (text) => simplified(text).replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "");
