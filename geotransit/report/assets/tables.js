// The sortable tables under the map: the designs, with limits, and the result's own.
const ROWS_AT_ONCE = 300;
const sheets = [];
const inOrder = new Intl.Collator("en", { numeric: true }).compare;

function sorted(rows, valueAt, sign) {
  return rows.map((row) => [valueAt(row), row]).sort(([a], [b]) =>
    isBlank(a) - isBlank(b) || sign * (typeof a === "number" && typeof b === "number" ? a - b : inOrder(a, b))).map(([, row]) => row);
}

function columnOf(table, name) {
  const { values } = table.columns.get(name), numeric = values.some((value) => typeof value === "number"), valueAt = reader(table, name);
  const format = isId(table, name) ? (value) => String(value ?? "–") : formatterFor(values);
  return { name, ...fieldOf(name), numeric, valueAt, cell: (row) => format(valueAt(row)) };
}

// `rows` gives the rows to list, and `rowAttributes` those of each one's element.
function sortableSheet({ id, title, columns, rows, rowAttributes, secondHeader, note }) {
  const body = element("tbody"), foot = element("p", { class: "quiet", role: "status" });
  let sortBy = null, sign = 1, most = ROWS_AT_ONCE;
  const render = () => {
    const listed = sortBy ? sorted(rows(), sortBy.valueAt, sign) : rows();
    headers.forEach((header, index) => header.setAttribute("aria-sort", columns[index] !== sortBy ? "none" : sign > 0 ? "ascending" : "descending"));
    fill(body, listed.slice(0, most).map((row) => element("tr", rowAttributes(row), columns.map((column) => element("td", { class: column.numeric && "number" }, column.cell(row))))));
    const showAll = () => { most = Infinity; render(); };
    fill(foot, note?.(listed), listed.length > most && [` The first ${most} rows are listed. `, element("button", { class: "link", onclick: showAll }, `List all ${formatValue(listed.length)}`)]);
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

function designSheet() {
  const { table, ids } = designs, figures = designs.columns.map((name) => columnOf(table, name));
  const choose = (row) => update({ design: ids[row] });
  const nameCell = (row) => [element("button", { class: "link" }, designName(ids[row])), " ", designMark(ids[row]) && element("span", { class: "tag" }, designMark(ids[row]))];
  const clear = element("button", { class: "link", onclick: () => update({ limits: {} }) }, "Clear the limits");
  const sheet = sortableSheet({
    id: table.id,
    title: `All ${formatValue(ids.length)} designs`,
    columns: [{ label: "Design", valueAt: (row) => designName(ids[row]), cell: nameCell }, ...figures],
    rows: () => range(ids.length).filter((row) => isWithinLimits(ids[row])),
    rowAttributes: (row) => ({ "data-design": ids[row], class: "choice", "aria-current": String(ids[row] === state.design), onclick: () => choose(row) }),
    secondHeader: [
      element("tr", { class: "limits" }, element("td", {}, "Your limits"), figures.map(({ name, numeric }) => element("td", { class: "number" }, numeric && limitInput(name)))),
      figures.some(({ name }) => name in data.today) && element("tr", { class: "today" }, element("td", {}, todayLabel()),
        figures.map(({ name }) => element("td", { class: "number" }, name in data.today && designFormat(name)(data.today[name]))))],
    note: (listed) => Object.keys(state.limits).length > 0 && [`${listed.length} of ${ids.length} designs are within your limits. `, clear],
  });
  // Only the mark moves when the design changes, so that the keyboard keeps its place.
  watch(["design"], () => sheet.node.querySelectorAll("tbody tr").forEach((row) => row.setAttribute("aria-current", row.dataset.design === state.design)));
  return { ...sheet, follows: ["limits"] };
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
  const sheet = sortableSheet({ id, title, columns: names.map((name) => columnOf(table, name)), rows: () => rowsOf(table), rowAttributes });
  return { ...sheet, follows: isPerDesign(table) ? ["design"] : [] };
}

function startTables() {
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
  }
}
