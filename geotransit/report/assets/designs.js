// The alternatives: their names and figures, the reader's limits, and the controls that choose among them.
import { data, reader, valuesOf } from "./data.js";
import { byId, element, fill } from "./dom.js";
import { fieldOf, formatterFor, isBlank, shortened, simplified } from "./format.js";
import { front } from "./front.js";
import { openingState, state, update, watch } from "./state.js";

export const designs = { ids: [] };

export function loadDesigns() {
  const { table, objectives, figures } = data.alternatives;
  designs.table = data.tables[table];
  designs.ids = valuesOf(designs.table, "design");
  designs.rows = new Map(designs.ids.map((id, row) => [id, row]));
  designs.columns = [...new Set([...objectives, ...figures])].filter((name) => designs.table.columns.has(name));
}

export const designValue = (id, name) => reader(designs.table, name)?.(designs.rows.get(id));
export const isToday = (id) => simplified(id) === "today";
export const designMark = (id) => String(designValue(id, data.alternatives.mark) ?? "");

// A label that several designs share does not name one, so then the id goes with it.
export function designName(id) {
  const { label } = data.alternatives, text = designValue(id, label);
  if (isBlank(text)) return /^\d+$/.test(id) ? `Design ${id}` : id;
  return designs.table.columns.get(label).values.length > designs.ids.length || text === id ? String(text) : `${id}: ${text}`;
}

// Among a handful of designs, each has a button of its own.
export const areFew = () => designs.ids.length <= 5;
const designTag = (id) => designMark(id) || (areFew() ? shortened(designName(id), 30) : "");

export function designTitle(id) {
  const name = designName(id), mark = designMark(id);
  return mark && simplified(mark) !== simplified(name) ? `${name} (${mark})` : name;
}

export function designFormat(name) {
  const column = designs.table.columns.get(name);
  return (column.format ??= formatterFor(column.values, name));
}

// A limit is a floor where more is better, and otherwise a ceiling.
export const isFloor = (name) => fieldOf(name).better === "higher";

export function isWithinLimits(id) {
  return Object.entries(state.limits).every(([name, limit]) => {
    const value = designValue(id, name);
    return value !== null && (isFloor(name) ? value >= limit : value <= limit);
  });
}

// Go to the neighbour on the chart, among the designs within the limits.
export function stepDesign(step) {
  const order = new Set([...front.points.map(({ id }) => id), ...designs.ids]);
  const ids = [...order].filter((id) => id === state.design || isWithinLimits(id));
  update({ design: ids[(ids.indexOf(state.design) + step + ids.length) % ids.length] });
}

// A second design worth comparing with: today's if it is one of them, or else a marked one.
function likelyOther() {
  const others = designs.ids.filter((id) => id !== state.design);
  return others.find(isToday) ?? others.find(designMark) ?? others[0] ?? state.design;
}

function showFindingNote() {
  const opening = openingState().design, note = byId("finding-note");
  // A comparison's finding covers all its scenarios.
  note.hidden = state.design === opening || data.alternatives.noun !== "design";
  fill(note, "This is about ", element("button", { class: "link", onclick: () => update({ design: opening }) }, designName(opening)), ", not the design on show.");
}

export function startDesigns() {
  for (const part of ["design", "other"]) {
    fill(byId(part), designs.ids.map((id) => element("option", { value: id }, designTitle(id))));
    byId(part).onchange = ({ target }) => update({ [part]: target.value });
  }
  byId("previous").onclick = () => stepDesign(-1);
  byId("next").onclick = () => stepDesign(1);
  byId("side-by-side").onclick = () => {
    update({ other: state.other === null ? likelyOther() : null });
    byId("panes").scrollIntoView({ block: "nearest" });
  };
  byId("open-designs").onclick = () => {
    update({ table: designs.table.id });
    byId("dock").scrollIntoView({ block: "nearest" });
  };
  const marked = designs.ids.filter(designTag).slice(0, 12);
  const picks = marked.map((id) => element("button", { class: "pick", title: designName(id), onclick: () => update({ design: id }) },
    designTag(id), marked.filter((each) => designTag(each) === designTag(id)).length > 1 && `: ${shortened(designName(id), 16)}`));
  fill(byId("marked"), picks);
  watch(["design", "other"], () => {
    byId("design").value = state.design;
    byId("other").value = state.other;
    byId("side-by-side").setAttribute("aria-pressed", state.other !== null);
    picks.forEach((pick, index) => { pick.setAttribute("aria-pressed", marked[index] === state.design); });
    fill(document.querySelector(".pane-title"), element("b", { class: "letter" }, "A"), element("span", {}, designTitle(state.design))).hidden = state.other === null;
    showFindingNote();
  });
}
