// Line, bar and scatter charts of the result's tables.
import { describeOnHover, nameAxis, numberAxis, plot } from "./axes.js";
import { data, reader, rowsOf, rowsWith, valuesOf } from "./data.js";
import { byId, element, factList, fill, range, svg } from "./dom.js";
import { extent, fieldOf, formatValue, titleOf, withUnit } from "./format.js";
import { MOST_CATEGORIES } from "./legend.js";
import { state, watch } from "./state.js";
import { tornado } from "./tornado.js";

const MOST_NAMED_BARS = 16;

function seriesOf(chart, table, rows, everyRow) {
  const groupAt = reader(table, chart.series), groups = groupAt ? [...new Set(everyRow.map(groupAt))] : [null];
  const palette = data.palettes.category;
  return groups.flatMap((group) => chart.y.map((column) => ({
    column,
    name: [groupAt && formatValue(group), (!groupAt || chart.y.length > 1) && fieldOf(column).label].filter(Boolean).join(": "),
    rows: rows.filter((row) => (!groupAt || groupAt(row) === group) && reader(table, column)(row) !== null && reader(table, chart.x)(row) !== null),
  }))).map((series, index) => ({ ...series, colour: palette[index % palette.length] })).filter((series) => series.rows.length);
}

// Places along an axis of names. A name that comes twice in one series, as a stop on a loop does, gets two.
function namedPlaces(series, xAt) {
  const names = [], places = new Map();
  for (const each of series) {
    const seen = new Map();
    each.places = each.rows.map((row) => {
      seen.set(xAt(row), (seen.get(xAt(row)) ?? 0) + 1);
      const id = `${seen.get(xAt(row))} ${xAt(row)}`;
      if (!places.has(id)) places.set(id, names.push(xAt(row)) - 1);
      return places.get(id);
    });
  }
  return names;
}

function valueTitle({ y }) {
  const units = new Set(y.map((name) => fieldOf(name).unit));
  return y.length === 1 ? titleOf(y[0]) : units.size === 1 ? [...units][0] : "";
}

// The axes cover every design, so that they hold still while the reader compares.
function chartFrame(chart, table, series, everyRow) {
  const xAt = reader(table, chart.x), xs = everyRow.map(xAt), ys = chart.y.flatMap((name) => valuesOf(table, name, everyRow));
  const [low, high] = extent(ys), zero = chart.kind === "bar" || (low >= 0 && low < high / 3);
  if (chart.kind === "bar" || xs.some((value) => typeof value === "string")) {
    const names = namedPlaces(series, xAt), longest = Math.max(...names.slice(0, 99).map((name) => formatValue(name).length));
    const sideways = chart.kind === "bar" && names.length <= MOST_NAMED_BARS && typeof names[0] === "string" && names.length * (longest * 6 + 8) > 310;
    const values = numberAxis(ys, valueTitle(chart), { zero, count: 4 });
    const frame = sideways ? plot(values, nameAxis(names, "", true), 42 + names.length * Math.max(20, 9 * series.length + 6), chart.title)
      : plot(nameAxis(names, titleOf(chart.x)), values, 200, chart.title);
    return { ...frame, sideways };
  }
  for (const each of series) {
    if (chart.kind === "line") each.rows.sort((a, b) => xAt(a) - xAt(b));
    each.places = each.rows.map(xAt);
  }
  const both = chart.diagonal && [...xs, ...ys];
  return plot(numberAxis(both || xs, titleOf(chart.x), { zero: chart.diagonal, room: 0.03 }), numberAxis(both || ys, valueTitle(chart), { zero: zero || chart.diagonal }), both ? 280 : 200, chart.title);
}

function drawBars(frame, series, index, count, valueAt) {
  const [along, out] = frame.sideways ? [frame.y, frame.x] : [frame.x, frame.y], thickness = (0.8 * Math.abs(along(1) - along(0))) / count;
  const points = series.rows.map((row, at) => {
    const middle = along(series.places[at]) + (index - (count - 1) / 2) * thickness, end = out(valueAt(row));
    return frame.sideways ? { row, series, x: end, y: middle, bar: "across" } : { row, series, x: middle, y: end, bar: "up" };
  });
  const d = points.map(({ x, y }) => `M${x} ${y}${frame.sideways ? "H" : "V"}${out(0)}`).join("");
  frame.root.append(svg("path", { class: "series", d, stroke: series.colour, "stroke-width": Math.min(thickness, 40) }));
  return points;
}

function drawPoints(frame, series, joined, valueAt) {
  const points = series.rows.map((row, at) => ({ row, series, x: frame.x(series.places[at]), y: frame.y(valueAt(row)) }));
  const places = points.map(({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`), look = { stroke: series.colour, "stroke-linecap": "round", "stroke-linejoin": "round" };
  if (joined) frame.root.append(svg("path", { class: "series", d: `M${places.join("L")}`, "stroke-width": 2, ...look }));
  if (!joined || points.length <= 12) {
    const many = points.length > 300;
    frame.root.append(svg("path", { class: "series", d: `M${places.join("h0M")}h0`, "stroke-width": many ? 3 : joined ? 4.5 : 6, opacity: joined ? 1 : many ? 0.5 : 0.8, ...look }));
  }
  return points;
}

export function chartFigure(chart) {
  const table = data.tables[chart.table], caption = element("figcaption", {}, chart.title);
  const narrowed = (rows) => (chart.clicked ? rowsWith(table, rows, chart.clicked.column, state.clicked[chart.clicked.layer]) : rows);
  const everyRow = narrowed(range(table.length)), series = seriesOf(chart, table, narrowed(rowsOf(table)), everyRow);
  if (!series.length) return element("figure", {}, caption, element("p", { class: "quiet" }, "There is nothing to chart here."));
  if (chart.kind === "tornado") return element("figure", {}, caption, tornado(chart, table, narrowed(rowsOf(table))));
  const frame = chartFrame(chart, table, series, everyRow);
  if (chart.diagonal) frame.root.append(svg("path", { class: "reference", d: `M${frame.left} ${frame.bottom}L${frame.right} ${frame.top}` }));
  const points = series.flatMap((each, index) => (chart.kind === "bar"
    ? drawBars(frame, each, index, series.length, reader(table, each.column))
    : drawPoints(frame, each, chart.kind === "line", reader(table, each.column))));
  describeOnHover(frame.root, points, ({ row, series: { name, column } }) => [
    series.length > 1 && element("b", {}, name),
    factList([chart.x, column].map((each) => [fieldOf(each).label, withUnit(each, reader(table, each)(row))]))]);
  const keys = series.slice(0, MOST_CATEGORIES).map(({ name, colour }) => element("li", {}, element("i", { style: `background:${colour}` }), name));
  return element("figure", {}, caption, frame.root, series.length > 1 && element("ul", { class: "series-key" }, keys));
}

export function startCharts() {
  const invitation = (chart) => element("p", { class: "quiet invitation" }, element("b", {}, chart.title), `: click any of the ${data.layers[chart.clicked.layer].title.toLowerCase()} on the map.`);
  const invitations = data.charts.filter((chart) => data.layers[chart.clicked?.layer]).map(invitation);
  byId("charts").hidden = !data.charts.length;
  watch(["design"], () => fill(byId("charts"), invitations, data.charts.filter((chart) => !chart.clicked).map(chartFigure)));
}
