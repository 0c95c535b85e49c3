// From a style to marks: which features are drawn, in what colour, how large, and in what order.
import { data, isPerDesign, reader, rowsOf, rowsWith } from "./data.js";
import { clamp, range } from "./dom.js";
import { isBlank } from "./format.js";
import { boxAround, diagonalOf, hasPlace, shapeOf, shapes } from "./shapes.js";
import { openingState, state } from "./state.js";

const SIZE_STEPS = 64; // Marks of one step and colour are stroked together, which is many times faster.

export const isBackdrop = (style) => !style.colour && !style.size && style.plain === "context";
export const isDiverging = (style) => style.scale === "change" || style.scale === "gain";

export function classOf(style, value) {
  if (style.scale !== "category") {
    let step = 0;
    while (step < style.breaks.length && value >= style.breaks[step]) step++;
    return step;
  }
  if (typeof value === "number") return style.categories.findIndex((name) => Number(name) === value);
  style.classes ??= new Map(style.categories.map((name, index) => [name, index]));
  return style.classes.get(value === true ? "True" : value === false ? "False" : value) ?? -1;
}

// The classes that matter most are drawn last.
function prominence(style, step) {
  if (isDiverging(style)) return Math.abs(step - classOf(style, 0)) + step / 100;
  return style.scale === "relief" ? -step : step;
}

// The key that a style's `clicked` refers to. A view that would otherwise be empty starts on the busiest feature.
export function clickedKey(style, view) {
  const key = state.clicked[style.clicked.layer];
  if (key !== undefined || view.styles.some((each) => !each.clicked && (each.colour || each.size))) return key;
  const first = view.styles.find((each) => each.clicked?.layer === style.clicked.layer);
  return (first.busiest ??= busiestKey(first));
}

function busiestKey({ layer, clicked, size }) {
  const design = openingState().design, totals = new Map();
  const keyAt = reader(layer, clicked.column, design), sizeAt = reader(layer, size, design) ?? (() => 1);
  for (const row of rowsOf(layer, design)) totals.set(keyAt(row), (totals.get(keyAt(row)) ?? 0) + Math.abs(sizeAt(row)));
  return String([...totals].sort((a, b) => b[1] - a[1])[0]?.[0]);
}

export function marksOf(style, view, design) {
  const { layer } = style, marks = [];
  const [colourAt, sizeAt, hiddenAt] = [style.colour, style.size, style.hide].map((name) => reader(layer, name, design));
  const drawnBeneath = view.styles.find((each) => each.layer === layer) !== style;
  let rows = rowsOf(layer, design);
  if (style.clicked) rows = rowsWith(layer, rows, style.clicked.column, clickedKey(style, view));
  for (const row of rows) {
    const shape = shapeOf(layer, row), size = sizeAt?.(row), value = colourAt?.(row);
    if (!hasPlace(shape) || hiddenAt?.(row) || (colourAt && isBlank(value))) continue;
    if (sizeAt && (isBlank(size) || (size === 0 && drawnBeneath))) continue;
    const step = colourAt ? classOf(style, value) : 0, share = sizeAt ? Math.min(1, Math.abs(size) / (style.largest || 1)) : 0;
    const dimension = sizeAt && shapes.dimensions[shape] === 2 ? 0 : shapes.dimensions[shape];
    // Wide lines lie on top of thin ones, and small circles on top of large ones.
    const order = dimension === 1 ? Math.round(share * SIZE_STEPS) * 1000 + (colourAt ? prominence(style, step) : 0) : dimension ? -1e9 : 1e6 - share;
    if (step >= 0) marks.push({ style, row, shape, dimension, share, order, colour: style.colours[step] });
  }
  return isBackdrop(style) ? marks : marks.sort((a, b) => a.order - b.order);
}

// The typical gap between a style's marks, on a world of size 1. It is the same for every design.
function gapOf(style) {
  const { layer } = style, sizeAt = reader(layer, style.size, openingState().design);
  const distinct = (name) => Math.max(1, layer.columns.get(name).values.length - 1);
  const sets = (isPerDesign(layer) ? distinct("design") : 1) * (style.clicked ? distinct(style.clicked.column) : 1);
  const box = wholeBox(), area = 0.6 * Math.max(box.right - box.left, box.bottom - box.top, 1e-6) ** 2;
  let length = 0;
  for (let row = 0; row < layer.length; row++) {
    const shape = shapeOf(layer, row);
    if (shapes.dimensions[shape] !== 1 || !hasPlace(shape)) continue;
    if (!sizeAt || Math.abs(sizeAt(row)) > style.largest / 20) length += diagonalOf(shape);
  }
  const byCount = Math.sqrt((area * sets) / Math.max(1, layer.length));
  return length ? Math.sqrt((byCount * area * sets) / length) : byCount;
}

// Pixel sizes at a zoom: marks grow as the room between them does.
export function sizesOf(style, zoom) {
  const gap = (style.gap ??= gapOf(style)) * 256 * 2 ** zoom, root = Math.sqrt(gap), { weight } = style;
  const [least, most] = style.layer.directed ? [1.5, 12] : [3, 15];
  const widest = clamp(1.9 * root, 5.5, most) * weight, thinnest = clamp(0.03 * gap, 0.5, least) * weight;
  const largest = clamp(2.6 * root, 7, 20) * weight;
  const [line, dot] = isBackdrop(style) ? [clamp(0.25 * root, 0.5, 2), clamp(0.35 * root, 1, 3.5)] : [clamp(0.55 * root, 1.1, 4.5), clamp(0.6 * root, 1.6, 5.5)];
  return {
    width: (share) => (style.size ? thinnest + ((widest - thinnest) * Math.round(share * SIZE_STEPS)) / SIZE_STEPS : line * weight),
    radius: (share) => (style.size ? Math.max(1.2, largest * Math.sqrt(share)) : dot * weight),
  };
}

// What the map opens on: the zones, if something such as a railway runs far beyond them.
export function openingBox() {
  const whole = wholeBox(), zones = Object.values(data.layers).find(({ key, length }) => key === "zone_id" && length > 3);
  const own = zones && boxAround(range(zones.length).map((row) => shapeOf(zones, row)));
  const across = (box) => Math.hypot(box.right - box.left, box.bottom - box.top);
  return own && across(own) > 0 && across(whole) > 1.25 * across(own) ? own : whole;
}

// Everything that any view draws, in any design.
export function wholeBox() {
  return (shapes.whole ??= boxAround(range(shapes.dimensions.length)) ?? { left: 0.5, top: 0.5, right: 0.5001, bottom: 0.5001 });
}
