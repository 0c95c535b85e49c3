// The view in the page's address, so that it can be sent on. What cannot be understood is ignored.
import { data } from "./data.js";
import { designs } from "./designs.js";
import { slug } from "./format.js";
import { lookAtPlace, panes } from "./panes.js";
import { openingState, state, update, watch } from "./state.js";

const viewId = (index) => slug(data.views[index].title) || String(index + 1);

function writeAddress() {
  const opening = openingState(), entries = [
    ["view", state.view ? viewId(state.view) : null],
    ["design", state.design === opening.design ? null : state.design],
    ["beside", state.other],
    ...Object.entries(state.clicked).map(([layer, key]) => [`in.${layer}`, key]),
    ["selected", state.selected],
    ["found", state.found],
    ...Object.entries(state.limits).map(([name, limit]) => [`limit.${name}`, limit]),
    ["table", state.table],
    ["background", state.basemap === opening.basemap ? null : state.basemap ? "on" : "off"],
    ["brief", state.brief ? "on" : null],
    ["at", state.place?.join("_") ?? null],
  ];
  const fragment = String(new URLSearchParams(entries.filter(([, value]) => value !== null)));
  try {
    history.replaceState(null, "", fragment ? `#${fragment}` : location.href.split("#")[0]);
  } catch {
    // A notebook's frame has no address of its own.
  }
}

export function stateFromAddress() {
  const given = new URLSearchParams(location.hash.slice(1)), opening = openingState(), layers = Object.keys(data.layers);
  const oneOf = (name, known) => (known.includes(given.get(name)) ? given.get(name) : null);
  const prefixed = (prefix, names) => names.filter((name) => given.has(prefix + name)).map((name) => [name, given.get(prefix + name)]);
  const limits = prefixed("limit.", designs.columns ?? []).map(([name, text]) => [name, parseFloat(text)]);
  const place = (given.get("at") ?? "").split("_").map(parseFloat), selected = oneOf("selected", layers);
  return {
    ...opening,
    view: Math.max(0, data.views.findIndex((_, index) => viewId(index) === given.get("view"))),
    design: oneOf("design", designs.ids) ?? opening.design,
    other: oneOf("beside", designs.ids),
    clicked: Object.fromEntries(prefixed("in.", layers)),
    selected,
    found: data.layers[selected]?.name ? given.get("found") : null,
    limits: Object.fromEntries(limits.filter(([, limit]) => Number.isFinite(limit))),
    table: oneOf("table", Object.keys(data.tables)),
    basemap: !data.schematic && (oneOf("background", ["on", "off"]) ? given.get("background") === "on" : opening.basemap),
    brief: given.get("brief") === "on",
    place: place.length === 3 && Math.abs(place[0]) <= 90 && Math.abs(place[1]) <= 720 && place[2] >= 1 && place[2] <= 20 ? place : null,
  };
}

export function startAddress() {
  watch(Object.keys(state), writeAddress);
  addEventListener("hashchange", () => {
    update(stateFromAddress());
    if (panes.length) lookAtPlace();
  });
}
