// The sortable tables under the map: the designs, with limits, and the result's own.
import { data, isPerDesign, keyOf, reader, rowsOf, rowsWith } from "./data.js";
import { designFormat, designMark, designName, designs, isFloor, isToday, isWithinLimits } from "./designs.js";
import { byId, element, fill, isPrinting, range } from "./dom.js";
import { todayLabel } from "./figures.js";
import { fieldOf, formatterFor, formatValue, inOrder, isBlank, isId } from "./format.js";
import { goToMatch } from "./search.js";
import { state, update, watch } from "./state.js";

const ROWS_AT_ONCE = 1000;
const ROWS_ON_PAPER = 40;
export const sheets = [];

function sorted(rows, valueAt, sign) {
  return rows.map((row) => [valueAt(row), row]).sort(([a], [b]) =>
    isBlank(a) - isBlank(b) || sign * (typeof a === "number" && typeof b === "number" ? a - b : inOrder(a, b))).map(([, row]) => row);
}

function columnOf(table, name) {
  const { values } = table.columns.get(name), numeric = values.some((value) => typeof value === "number"), valueAt = reader(table, name);
  const format = isId(table, name) ? (value) => String(value ?? "–") : formatterFor(values, name);
  return { name, ...fieldOf(name), numeric, valueAt, cell: (row) => format(valueAt(row)) };
}

// `rows` gives the rows to list, `rowAttributes` those of each one's element, and `notable` those to print of a long list.
function sortableSheet({ id, title, columns, rows, rowAttributes, secondHeader, note, notable = () => true }) {
  const body = element("tbody"), foot = element("p", { class: "quiet", role: "status" });
  let sortBy = null, sign = 1, most = ROWS_AT_ONCE;
  const render = () => {
    const listed = sortBy ? sorted(rows(), sortBy.valueAt, sign) : rows();
    headers.forEach((header, index) => { header.setAttribute("aria-sort", columns[index] !== sortBy ? "none" : sign > 0 ? "ascending" : "descending"); });
    const abridged = isPrinting() && listed.length > ROWS_ON_PAPER;
    const shown = abridged ? listed.filter(notable).slice(0, ROWS_ON_PAPER) : listed.slice(0, most);
    fill(body, shown.map((row) => element("tr", rowAttributes(row), columns.map((column) => element("td", { class: column.numeric && "number" }, column.cell(row))))));
    const showAll = () => { most = Infinity; render(); };
    fill(foot, note?.(listed), shown.length < listed.length && [` ${formatValue(shown.length)} of ${formatValue(listed.length)} rows are listed. `,
      !abridged && element("button", { class: "link", onclick: showAll }, "List all")]);
  };
  const headers = columns.map((column) => {
    const onclick = () => {
      [sortBy, sign] = [column, sortBy === column ? -sign : 1];
      render();
    };
    return element("th", { scope: "col", class: column.numeric && "number" }, element("button", { onclick }, column.label, column.unit && element("small", {}, column.unit)));
  });
  const table = element("table", {}, element("thead", {}, element("tr", {}, headers), secondHeader), body);
  return { id, title, render, node: element("div", { class: "sheet", "data-table": id, hidden: true }, element("h2", {}, title), foot, table) };
}

function limitInput(name) {
  const oninput = ({ target }) => {
    const { [name]: _, ...others } = state.limits;
    update({ limits: Number.isFinite(target.valueAsNumber) ? { ...others, [name]: target.valueAsNumber } : others });
  };
  const kind = isFloor(name) ? "at least" : "at most";
  const input = element("input", { type: "number", step: "any", placeholder: kind, "aria-label": `${fieldOf(name).label}: ${kind}`, oninput });
  watch(["limits"], () => { if (input !== document.activeElement) input.value = state.limits[name] ?? ""; });
  return input;
}

function revealCurrentRow(node) {
  const row = node.querySelector("[aria-current=true]")?.getBoundingClientRect(), { bottom } = node.getBoundingClientRect();
  const top = node.querySelector("thead").getBoundingClientRect().bottom;
  if (row && (row.top < top - 1 || row.bottom > bottom + 1)) node.scrollTop += (row.top + row.bottom - top - bottom) / 2;
}

function designSheet() {
  const { table, ids } = designs, figures = designs.columns.map((name) => columnOf(table, name));
  const choose = (row) => update({ design: ids[row] });
  const nameCell = (row) => [element("button", { class: "link" }, designName(ids[row])), " ", designMark(ids[row]) && element("span", { class: "tag" }, designMark(ids[row]))];
  const clear = element("button", { class: "link", onclick: () => update({ limits: {} }) }, "Clear the limits");
  const sheet = sortableSheet({
    id: table.id,
    title: ids.length === 1 ? `The ${data.alternatives.noun}` : `All ${formatValue(ids.length)} ${data.alternatives.noun}s`,
    columns: [{ label: fieldOf("design").label, valueAt: (row) => designName(ids[row]), cell: nameCell }, ...figures],
    rows: () => range(ids.length).filter((row) => isWithinLimits(ids[row])),
    rowAttributes: (row) => ({ "data-design": ids[row], class: "choice", "aria-current": String(ids[row] === state.design), onclick: () => choose(row) }),
    secondHeader: [
      element("tr", { class: "limits" }, element("td", {}, "Your limits"), figures.map(({ name, numeric }) => element("td", { class: "number" }, numeric && limitInput(name)))),
      !ids.some(isToday) && figures.some(({ name }) => name in data.today) && element("tr", { class: "today" }, element("td", {}, todayLabel()),
        figures.map(({ name }) => element("td", { class: "number" }, name in data.today && designFormat(name)(data.today[name]))))],
    notable: (row) => designMark(ids[row]) || [state.design, state.other].includes(ids[row]),
    note: (listed) => Object.keys(state.limits).length > 0 && [`${listed.length} of ${ids.length} ${data.alternatives.noun}s are within your limits. `, clear],
  });
  // Only the mark moves when the design changes, so that the keyboard keeps its place.
  watch(["design"], () => {
    for (const row of sheet.node.querySelectorAll("tbody tr")) row.setAttribute("aria-current", row.dataset.design === state.design);
    revealCurrentRow(sheet.node);
  });
  return { ...sheet, follows: ["limits"] };
}

// Ids of zones, with the names that the map knows them by. Other features' tables bring their own.
function namedColumn(table, layer) {
  const column = columnOf(table, layer.key);
  if (layer.key !== "zone_id" || table.columns.has(layer.name)) return column;
  const names = new Map(range(layer.length).map((row) => [keyOf(layer, row), reader(layer, layer.name)(row)]));
  const valueAt = (row) => names.get(String(column.valueAt(row))) || column.cell(row);
  return { ...column, numeric: false, valueAt, cell: valueAt };
}

// A row that names a feature by its layer's key leads to it on the map.
function resultSheet([id, title]) {
  const table = data.tables[id], names = [...table.columns.keys()].filter((name) => name !== "design" || !isPerDesign(table));
  const layer = Object.values(data.layers).find(({ key }) => names.includes(key));
  const goTo = (row) => {
    const rows = rowsWith(layer, rowsOf(layer), layer.key, String(reader(table, layer.key)(row)));
    if (rows.length) goToMatch({ layer, rows, isKey: true });
  };
  const rowAttributes = (row) => (layer ? { class: "choice", onclick: () => goTo(row) } : {});
  const columns = names.map((name) => (name === layer?.key && layer.name ? namedColumn(table, layer) : columnOf(table, name)));
  const sheet = sortableSheet({ id, title, columns, rows: () => rowsOf(table), rowAttributes });
  return { ...sheet, follows: isPerDesign(table) ? ["design"] : [] };
}

export function startTables() {
  if (data.alternatives) sheets.push(designSheet());
  sheets.push(...data.shownTables.filter(([id]) => id !== designs.table?.id).map(resultSheet));
  byId("dock").hidden = !sheets.length;
  for (const sheet of sheets) {
    const tab = element("button", { onclick: () => update({ table: state.table === sheet.id ? null : sheet.id }) }, sheet.title);
    byId("table-tabs").append(tab);
    byId("sheets").append(sheet.node);
    watch(["table", ...sheet.follows], () => {
      sheet.node.hidden = state.table !== sheet.id;
      tab.setAttribute("aria-expanded", !sheet.node.hidden);
      if (!sheet.node.hidden) sheet.render();
    });
    watch(["table"], () => revealCurrentRow(sheet.node));
  }
}
