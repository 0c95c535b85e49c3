// The controls, legend and tooltip.
function legendOf(style) {
  const { label, unit } = data.fields[style.colour], limits = style.breaks.map(formatValue);
  const nameOf = (step) => style.categories[step] ?? (step === 0 ? `under ${limits[0] ?? "any"}`
    : step === limits.length ? `${limits.at(-1)} and over` : `${limits[step - 1]} to ${limits[step]}`);
  const rows = style.colours.map((colour, step) => element("div", {}, element("i", { style: `background:${colour}` }), nameOf(step)));
  return element("div", {}, element("b", {}, unit ? `${label} (${unit})` : label), ...rows);
}

function refresh() {
  const view = data.views[state.view];
  drawing.show(view);
  document.getElementById("legend").replaceChildren(...view.styles.filter((style) => style.colour).map(legendOf));
}

function describe({ layer, row }) {
  const title = layer.columns[layer.name]?.[row] || `${layer.title} ${layer.columns[layer.key][row]}`;
  const lines = layer.tooltip.map((name) =>
    element("div", {}, `${data.fields[name].label}: ${formatValue(column(layer, name)[row])} ${data.fields[name].unit}`));
  return element("div", {}, element("b", {}, title), ...lines);
}

const extent = L.bounds(shapes.flatMap(({ parts }) => parts.map((part) => [part[0], part[1]])));
map.fitBounds([map.unproject(extent.min, -8), map.unproject(extent.max, -8)], { padding: [30, 30] });
const drawing = new CanvasLayer().addTo(map), tooltip = L.tooltip();
data.credits.forEach((text) => map.attributionControl.addAttribution(element("span", {}, text).outerHTML));
data.views.forEach((view, index) => {
  const onchange = () => { state.view = index; refresh(); };
  document.getElementById("views").append(element("label", {}, element("input", { type: "radio", name: "view", checked: !index, onchange }), view.title));
});
const designChoice = document.getElementById("designs");
designChoice.append(...data.designs.map((design) => new Option(design, design, false, design === state.design)));
designChoice.hidden = !data.designs.length;
designChoice.onchange = () => { state.design = designChoice.value; refresh(); };
map.on("mousemove", (event) => {
  const mark = drawing.markAt(event.containerPoint);
  if (mark) tooltip.setLatLng(event.latlng).setContent(describe(mark)).openOn(map);
  else tooltip.close();
});
map.on("click", (event) => {
  const mark = drawing.markAt(event.containerPoint);
  if (mark) state.clicked[mark.style.layer] = mark.layer.columns[mark.layer.key][mark.row];
  refresh();
});
refresh();
