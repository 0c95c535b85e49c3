// The map and its twin for a second design: what they show, where they look, and the background beneath.
import { data } from "./data.js";
import { byId, clamp, isPhone, isPrinting } from "./dom.js";
import { Drawing } from "./drawing.js";
import { L, map, second_map } from "./maps.js";
import { clickedKey, openingBox, wholeBox } from "./marks.js";
import { boundsOf, boxAround, shapeOf } from "./shapes.js";
import { state, update, viewOnShow, watch } from "./state.js";
import { Tiles } from "./tiles.js";

export const panes = [];
let steering = false; // Whether the page, and not the reader, is moving a map.

export const panesOnShow = () => panes.slice(0, state.other === null ? 1 : 2);

function steer(move) {
  const before = steering;
  steering = true;
  move();
  steering = before;
}

// The room that the tools and the legend leave free.
function fitOptions() {
  const size = map.getSize(), roomy = !isPhone() && !isPrinting();
  const options = { animate: false, maxZoom: 17, paddingTopLeft: roomy ? [56, state.other === null ? 70 : 108] : [24, state.other === null ? 24 : 60], paddingBottomRight: [24, isPhone() ? 56 : 38] };
  if (roomy && state.other === null) options.paddingBottomRight[0] = clamp(size.x - 560, 24, 230);
  return options;
}

export function lookAtPlace() {
  if (!map.getContainer().clientWidth) return;
  steer(() => {
    for (const { leaflet } of panes) leaflet.invalidateSize({ animate: false });
    if (state.place) map.setView(state.place.slice(0, 2), state.place[2], { animate: false });
    else map.fitBounds(boundsOf(openingBox()), fitOptions());
    second_map.setView(map.getCenter(), map.getZoom(), { animate: false });
  });
}

export function zoomTo(layer, rows) {
  const box = boxAround(rows.map((row) => shapeOf(layer, row)));
  if (!box) return;
  // A single stop is shown with its surroundings.
  const maxZoom = Math.min(16, map.getBoundsZoom(boundsOf(wholeBox())) + clamp(Math.log2(layer.length) / 2 - 2, 0, 4));
  const beside = isPhone() || map.getSize().x < 800 ? 40 : 340;
  map.fitBounds(boundsOf(box), { animate: false, maxZoom, paddingTopLeft: [50, 70], paddingBottomRight: [beside, 40] });
  byId("panes").scrollIntoView({ block: "nearest" });
}

function startPane(leaflet, twin) {
  Object.assign(leaflet.options, { wheelPxPerZoomLevel: 50, minZoom: 1, maxZoom: 20 });
  if (!data.schematic) L.control.scale({ imperial: false, maxWidth: 130 }).addTo(leaflet);
  leaflet.on("move", () => {
    if (!steering && state.other !== null) steer(() => twin.setView(leaflet.getCenter(), leaflet.getZoom(), { animate: false }));
  });
  leaflet.on("moveend", () => {
    const { lat, lng } = leaflet.getCenter();
    if (!steering) update({ place: [Number(lat.toFixed(6)), Number(lng.toFixed(6)), Number(leaflet.getZoom().toFixed(2))] });
  });
  const tiles = new Tiles(data.basemap.address, { maxNativeZoom: 19, maxZoom: 20, className: "tiles" });
  tiles.on("tileerror", () => showHint("The background map could not be loaded."));
  panes.push({ leaflet, tiles, drawing: new Drawing().addTo(leaflet) });
}

function standingHint() {
  const { styles } = viewOnShow();
  if (state.pinning) return "Click the map where the comment belongs.";
  const covered = styles.map((style) => style.layer.columns.get(style.colour)?.designs).find((ids) => ids && !ids.includes(state.design));
  if (covered) return "This map was not worked out for the design on show. Choose a tagged one.";
  const waiting = styles.map((style) => (style.timed ? style.layer : data.layers[style.clicked?.layer])).find(Boolean);
  return waiting && state.clicked[waiting.id] === undefined ? `Click any of the ${waiting.title.toLowerCase()} to redraw the map for it.` : "";
}

function showHint(text = "") {
  byId("hint").textContent = text || standingHint();
}

function showBasemap() {
  for (const pane of panes) {
    if (state.basemap && panesOnShow().includes(pane)) pane.tiles.addTo(pane.leaflet);
    else pane.tiles.remove();
    pane.drawing.drawSoon();
  }
  byId("basemap")?.setAttribute("aria-pressed", state.basemap);
  Object.assign(byId("basemap-credit"), { hidden: !state.basemap || !data.basemap.credit, textContent: data.basemap.credit });
}

export function startPanes() {
  startPane(map, second_map);
  startPane(second_map, map);
  byId("zoom-in").onclick = () => map.zoomIn();
  byId("zoom-out").onclick = () => map.zoomOut();
  byId("zoom-all").onclick = () => {
    if (openingBox() !== wholeBox()) return map.fitBounds(boundsOf(wholeBox()), fitOptions());
    update({ place: null });
    return lookAtPlace();
  };
  byId("basemap")?.addEventListener("click", () => update({ basemap: !state.basemap }));
  watch(["other"], () => {
    byId("second_map").parentNode.hidden = state.other === null;
    document.body.classList.toggle("side-by-side", state.other !== null);
    lookAtPlace();
  });
  let shown;
  watch(["view", "design", "other", "clicked"], () => {
    const view = viewOnShow(), now = JSON.stringify([state.view, state.design, state.other, view.styles.map((style) => (style.timed ? state.clicked[style.layer.id] : style.clicked && clickedKey(style, view)))]);
    if (now === shown) return;
    shown = now;
    panesOnShow().forEach((pane, index) => { pane.drawing.show(view, index ? state.other : state.design); });
  });
  watch(["basemap", "other"], showBasemap);
  watch(["view", "design", "clicked", "pinning", "basemap"], showHint);
  new ResizeObserver(() => {
    const { clientWidth, clientHeight } = map.getContainer();
    if (clientWidth && !map.getSize().equals([clientWidth, clientHeight])) lookAtPlace();
  }).observe(map.getContainer());
}
