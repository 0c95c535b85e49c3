// The headline figures, against today, for the design or designs on show.
import { data } from "./data.js";
import { designFormat, designs, designValue } from "./designs.js";
import { byId, element, fill } from "./dom.js";
import { fieldOf, formatOf, formatPercent, formatValue } from "./format.js";
import { state, watch } from "./state.js";

export const todayLabel = () => fieldOf("today").label;

function changeFrom(name, value, today, format) {
  if (today === undefined || typeof value !== "number") return null;
  const difference = value - today, { better, unit } = fieldOf(name), label = todayLabel().toLowerCase();
  if (Math.abs(difference) <= 1e-7 * Math.abs(today)) return element("span", { class: "change" }, `as ${label}`);
  if (today === 0) return element("span", { class: "change" }, `none ${label}`);
  const verdict = !better ? "" : difference < 0 === (better === "lower") ? "better" : "worse";
  const size = unit.startsWith("%") ? `${formatOf(name)(Math.abs(difference))} points` : formatPercent(difference / today);
  return element("span", { class: "change" },
    element("b", { class: verdict, title: verdict }, `${difference < 0 ? "▼" : "▲"} ${size}`, verdict && element("span", { class: "unseen" }, ` ${verdict}`)),
    " ", element("span", {}, `from ${format(today)} ${label}`));
}

function figure(name) {
  const varies = Boolean(data.alternatives) && designs.table.columns.has(name), today = data.today[name];
  const ids = varies && state.other !== null ? [state.design, state.other] : [state.design];
  const values = ids.map((id) => (varies ? designValue(id, name) : data.indicators[name]));
  if (values[0] === undefined) return null;
  // Further digits are shown only to tell two designs apart.
  const plain = formatOf(name), alike = values.length > 1 && plain(values[0]) === plain(values[1]);
  const format = (value) => {
    if (Math.abs(value) >= 1e8) return `${formatValue(value / 1e6)} million`;
    return (alike ? designFormat(name) : plain)(value);
  };
  const lines = values.map((value, index) => element("dd", {},
    ids.length > 1 && element("b", { class: `letter ${index ? "second" : ""}` }, "AB"[index]),
    element("strong", {}, format(value)), " ", element("small", {}, fieldOf(name).unit), changeFrom(name, value, today, format)));
  return element("div", { "data-name": name }, element("dt", {}, fieldOf(name).label), lines);
}

export function startFigures() {
  const names = data.headline.length ? data.headline : data.alternatives?.objectives ?? [];
  watch(["design", "other"], () => fill(byId("figures"), names.map(figure)));
}
