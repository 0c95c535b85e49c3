// Finding a street, route, stop or zone by its name or id, whatever the case and accents.
import { data, reader, rowsOf, rowsWith } from "./data.js";
import { byId, element, fill } from "./dom.js";
import { fieldOf, isBlank, simplified } from "./format.js";
import { isBackdrop } from "./marks.js";
import { zoomTo } from "./panes.js";
import { select, viewOnShow } from "./state.js";

const MOST_MATCHES = 8;

// Each distinct name and id of each layer, made when first needed.
function searchIndex() {
  return (data.searchIndex ??= Object.values(data.layers).flatMap((layer) =>
    [...new Set([layer.name, layer.key])].filter((column) => layer.columns.has(column)).flatMap((column) =>
      layer.columns.get(column).values.filter((value) => !isBlank(value)).map((value) => {
        const isKey = column === layer.key, text = isKey ? `${fieldOf(column).label} ${value}` : String(value);
        return { layer, column, isKey, text, value: String(value), plain: simplified(text) };
      }))));
}

function matchesFor(query) {
  const plain = simplified(query).trim(), words = plain.split(/\s+/), found = [];
  if (!plain) return found;
  const rank = (entry) => (entry.plain === plain || entry.value.toLowerCase() === plain ? 0 : entry.isKey ? 6 : entry.plain.startsWith(plain) ? 2 : 4)
    + (viewOnShow().styles.some((style) => style.layer === entry.layer && !isBackdrop(style)) ? 0 : 1);
  const candidates = searchIndex().filter((entry) => words.every((word) => entry.plain.includes(word))).map((entry) => [rank(entry), entry]);
  for (const [, entry] of candidates.sort((a, b) => a[0] - b[0] || a[1].text.length - b[1].text.length).slice(0, 25 * MOST_MATCHES)) {
    const rows = rowsWith(entry.layer, rowsOf(entry.layer), entry.column, entry.value);
    if (rows.length && found.push({ ...entry, rows }) === MOST_MATCHES) break;
  }
  return found;
}

export function goToMatch({ layer, rows, isKey, value }) {
  const sizeAt = reader(layer, viewOnShow().styles.findLast((style) => style.layer === layer)?.size) ?? (() => 0);
  const busiest = rows.reduce((best, row) => (Math.abs(sizeAt(row)) > Math.abs(sizeAt(best)) ? row : best));
  select(layer, busiest, isKey || rows.length === 1 ? null : value);
  zoomTo(layer, rows);
}

export function startSearch() {
  const input = byId("search"), list = byId("matches");
  let matches = [], active = 0;
  const show = (open) => {
    list.hidden = !open;
    input.setAttribute("aria-expanded", open);
    input.setAttribute("aria-activedescendant", open && matches.length ? `match-${active}` : "");
    const options = matches.map((match, index) => element("li", { id: `match-${index}`, role: "option", "aria-selected": String(index === active), onclick: () => choose(match) },
      element("span", {}, match.text), element("small", {}, match.layer.title)));
    fill(list, options.length ? options : element("li", { class: "quiet" }, "Nothing has that name."));
  };
  const choose = (match) => {
    input.value = match.text;
    show(false);
    goToMatch(match);
  };
  input.oninput = () => {
    [matches, active] = [matchesFor(input.value), 0];
    show(Boolean(input.value.trim()));
  };
  input.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Enter" && matches.length) choose(matches[active]);
    if (!step || !matches.length) return;
    event.preventDefault();
    active = (active + step + matches.length) % matches.length;
    show(true);
  };
  input.onblur = () => show(false);
  list.onmousedown = (event) => event.preventDefault(); // The list would close before the click.
}
