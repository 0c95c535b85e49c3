// The legend of the view on show: colours, widths and sizes, with their units.
import { data, nameOf, rowsOf, rowsWith } from "./data.js";
import { byId, element, fill, range, svg } from "./dom.js";
import { extent, fieldOf, formatExactly, formatOf, ROUNDED_FROM } from "./format.js";
import { map } from "./maps.js";
import { classOf, clickedKey, isBackdrop, isDiverging, sizesOf } from "./marks.js";
import { shapeOf, shapes } from "./shapes.js";
import { viewOnShow, watch } from "./state.js";
import { originRows } from "./times.js";
import { lookOf } from "./tracing.js";

export const MOST_CATEGORIES = 14;

function swatch(style, dimension, colour, size) {
  const height = Math.max(14, dimension === 0 ? 2 * size + 3 : size + 2), width = Math.max(28, dimension ? 0 : height), y = height / 2;
  const [inside, edge, edgeWidth] = lookOf(style, dimension, colour, size), look = { fill: inside, stroke: edge, "stroke-width": edgeWidth };
  const shape = dimension === 1 ? svg("path", { d: `M0 ${y}H28`, stroke: colour, "stroke-width": size, "stroke-dasharray": style.dashed && "7 4" })
    : dimension ? svg("rect", { x: 1, y: 1, width: 26, height: 12, rx: 2, ...look }) : svg("circle", { cx: width / 2, cy: y, r: size, ...look });
  return svg("svg", { width, height, "aria-hidden": true }, shape);
}

function classNames(style) {
  if (style.scale === "category") return style.categories.map((name) => (name === "True" ? "yes" : name === "False" ? "no" : name));
  const limits = style.breaks.map((limit) => (isDiverging(style) && limit > 0 ? "+" : "") + formatExactly(limit));
  if (!limits.length) return [style.range ? [...new Set(style.range.map(formatOf(style.colour)))].join(" to ") : ""];
  return [`${isDiverging(style) ? "below" : "under"} ${limits[0]}`, ...limits.slice(1).map((limit, index) => `${limits[index]} to ${limit}`), `${limits.at(-1)} and over`];
}

function colourRows(style, dimension) {
  let steps = range(style.colours.length);
  if (style.scale !== "category") {
    // Classes that no design reaches would only puzzle. Values on the page are rounded, and may tip into the next.
    const reached = (style.range ?? []).flatMap((value) => [value, Math.abs(value) >= 100 && Math.abs(value) < ROUNDED_FROM ? Math.round(value) : Number(value.toPrecision(3))]);
    const [low, high] = extent(reached.map((value) => classOf(style, value)));
    steps = steps.filter((step) => step >= low && step <= high).reverse();
  }
  const names = classNames(style), more = steps.length - MOST_CATEGORIES;
  const rows = steps.slice(0, MOST_CATEGORIES).map((step) => element("li", {}, swatch(style, dimension, style.colours[step], 5), names[step]));
  return element("ul", { class: "colours" }, rows, more > 0 && element("li", {}, `and ${more} more`), !steps.length && element("li", {}, "none"));
}

function sizeRows(style, dimension) {
  const sizes = sizesOf(style, map.getZoom()), power = 10 ** Math.floor(Math.log10(style.largest));
  const top = power * [5, 2, 1].find((digit) => digit * power <= style.largest * (1 + 1e-9));
  const samples = [top / 10, top / 2, top].map((value) => {
    const size = (dimension ? sizes.width : sizes.radius)(value / style.largest);
    return element("li", {}, swatch(style, dimension, style.colour ? "#6b7682" : style.colours[0], size), formatExactly(value));
  });
  return element("ul", { class: "sizes" }, samples);
}

function originNote({ layer, colour }) {
  const [asked, used] = originRows(layer, layer.columns.get(colour).times);
  return element("p", { class: "subject" }, `From ${nameOf(layer, used)}`, asked !== used && `, near ${nameOf(layer, asked)}`);
}

function legendOf(style, view) {
  const { layer } = style, kind = shapes.dimensions[shapeOf(layer, layer.length >> 1)], dimension = style.size && kind === 2 ? 0 : kind;
  const heading = (name, label = fieldOf(name).label) => element("h3", {}, label, " ", fieldOf(name).unit && element("small", {}, fieldOf(name).unit));
  const key = style.clicked && clickedKey(style, view), source = style.clicked && data.layers[style.clicked.layer];
  if (!layer.length || (style.clicked && key === undefined) || (isBackdrop(style) && !style.title)) return null;
  const [row] = source ? rowsWith(source, rowsOf(source), source.key, key) : [];
  const plain = element("li", {}, swatch(style, dimension, style.colours[0], 4), style.title || layer.title);
  const sizedAlike = (each) => ["layer", "size", "largest", "weight"].every((name) => each[name] === style[name]);
  const sizedAbove = view.styles.findLast(sizedAlike) !== style;
  if (style.size && sizedAbove && !style.colour) return style.title ? element("div", {}, element("ul", {}, plain)) : null;
  const sizeHeading = style.colour ? style.size !== style.colour && heading(style.size || style.colour) : style.size && heading(style.size, style.title || undefined);
  return element("div", {},
    row !== undefined && (style.colour || style.size) && element("p", { class: "subject" }, nameOf(source, row)),
    style.timed && originNote(style),
    style.colour && [heading(style.colour, style.title || undefined), colourRows(style, dimension)],
    style.size && style.largest > 0 && !sizedAbove && [sizeHeading, sizeRows(style, dimension)],
    !style.colour && !style.size && element("ul", {}, plain));
}

export function legendParts() {
  const view = viewOnShow(), parts = [...view.styles].reverse().map((style) => legendOf(style, view)).filter(Boolean);
  const distinct = parts.filter((part, index) => !parts.slice(0, index).some((earlier) => earlier.isEqualNode(part)));
  const sided = view.styles.some((style) => style.layer.directed && !isBackdrop(style));
  return [...distinct, ...(sided && parts.length ? [element("p", { class: "quiet" }, `Each direction is drawn on its ${data.trafficSide}.`)] : [])];
}

export function showLegend() {
  byId("key").hidden = !fill(byId("legend"), legendParts()).hasChildNodes();
}

export function startLegend() {
  watch(["view", "clicked"], showLegend);
  map.on("zoomend", showLegend);
}
