// Saving GeoJSON from the page, with no server.
import { data, isPerDesign, reader, rowsOf } from "./data.js";
import { designName } from "./designs.js";
import { element } from "./dom.js";
import { slug } from "./format.js";
import { isBackdrop } from "./marks.js";
import { geometryOf } from "./shapes.js";
import { state, viewOnShow } from "./state.js";

export function saveGeoJson(name, features, members = {}) {
  const text = JSON.stringify({ type: "FeatureCollection", ...members, features });
  const href = URL.createObjectURL(new Blob([text], { type: "application/geo+json" }));
  element("a", { href, download: `${slug(name).slice(0, 120) || "map"}.geojson` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

const followsDesign = (layer) => isPerDesign(layer) || [...layer.columns.values()].some((column) => column.designs);

function featuresOf(layer) {
  const readers = [...layer.columns.keys()].map((name) => [name, reader(layer, name)]);
  const design = state.design === null ? {} : { design: state.design };
  return rowsOf(layer).map((row) => ({
    type: "Feature",
    properties: { ...Object.fromEntries(readers.map(([name, valueAt]) => [name, valueAt(row)])), layer: layer.id, ...design },
    geometry: geometryOf(layer, row),
  }));
}

// The layers that make up the design on show; without designs, those that the view is about.
export function downloadOnShow() {
  const { styles, title } = viewOnShow(), layersOf = (some) => [...new Set(some.map((style) => style.layer))];
  const choices = [Object.values(data.layers).filter(followsDesign), layersOf(styles.filter((style) => !isBackdrop(style))), layersOf(styles)];
  const name = `${data.title} ${state.design === null ? title : designName(state.design)}`;
  saveGeoJson(name, (choices.find((layers) => layers.length) ?? []).flatMap(featuresOf));
}
