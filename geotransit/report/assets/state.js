// What is on show. Every part of the page changes it through `update`, and follows it through `watch`.
import { data, keyOf } from "./data.js";

export const state = {};
const watchers = [];

export function openingState() {
  return {
    view: 0,
    design: data.alternatives ? String(data.alternatives.shown) : null,
    other: null, // The second design, side by side.
    clicked: {}, // For each layer, the key of the feature last clicked.
    selected: null, // The layer whose clicked feature is described.
    found: null, // The name searched for, which a street's many links share.
    limits: {},
    table: null,
    basemap: data.basemap.on && !data.schematic,
    place: null, // Latitude, longitude and zoom, once the reader has moved the map.
    pinning: false,
    brief: false,
  };
}

// Call `render` whenever one of the named parts of the state changes.
export function watch(names, render) {
  watchers.push({ names, render, seen: null });
}

export function update(changes = {}) {
  Object.assign(state, changes);
  for (const watcher of watchers) {
    const now = JSON.stringify(watcher.names.map((name) => state[name]));
    if (now === watcher.seen) continue;
    watcher.seen = now;
    watcher.render();
  }
}

export const viewOnShow = () => data.views[state.view];

export function select(layer, row, found = null) {
  update({ selected: layer.id, clicked: { ...state.clicked, [layer.id]: keyOf(layer, row) }, found });
}

export function clearSelection() {
  update({ selected: null, clicked: {}, found: null });
}
