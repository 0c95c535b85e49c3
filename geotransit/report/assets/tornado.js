// A tornado chart: how far a figure moves from its central value as each input goes low and high.
import { describeOnHover, numberAxis, plot } from "./axes.js";
import { data, reader } from "./data.js";
import { element, factList, svg } from "./dom.js";
import { fieldOf, formatValue, shortened, titleOf, withUnit } from "./format.js";

const ROW_HEIGHT = 36;

// Names of inputs are long, so each is written above its bars and not beside them.
export function tornado(chart, table, rows) {
  const [nameAt, ...valuesAt] = [chart.x, ...chart.y].map((name) => reader(table, name)), centralAt = valuesAt[2];
  const values = numberAxis(rows.flatMap((row) => valuesAt.map((valueAt) => valueAt(row))), titleOf(chart.y[2]), { count: 4 });
  const frame = plot(values, { low: rows.length, high: 0, title: "", ticks: [], names: true }, 42 + ROW_HEIGHT * rows.length, chart.title);
  const points = rows.flatMap((row, place) => {
    const top = frame.y(place), centre = frame.x(centralAt(row));
    const ends = [0, 1].filter((side) => valuesAt[side](row) !== null).map((side) => ({ row, side, x: frame.x(valuesAt[side](row)), y: top + 19.5 + 7 * side, bar: "across" }));
    frame.root.append(svg("text", { x: frame.left, y: top + 12 }, shortened(formatValue(nameAt(row)), 54)),
      ...ends.map(({ side, x, y }) => svg("path", { class: "series", d: `M${centre} ${y}H${x}`, stroke: data.palettes.category[side], "stroke-width": 7 })),
      svg("path", { class: "axis", d: `M${centre} ${top + 14}v18` }));
    return ends;
  });
  describeOnHover(frame.root, points, ({ row }) => [element("b", {}, formatValue(nameAt(row))),
    factList([0, 2, 1].map((at) => [fieldOf(chart.y[at]).label, withUnit(chart.y[at], valuesAt[at](row))]))]);
  const keys = [0, 1].map((side) => element("li", {}, element("i", { style: `background:${data.palettes.category[side]}` }), fieldOf(chart.y[side]).label));
  return [frame.root, element("ul", { class: "series-key" }, keys)];
}
