// Pointing at and selecting features, and the card that describes the selected one.
import { chartFigure } from "./charts.js";
import { pinComment } from "./comments.js";
import { data, keyOf, nameOf, reader, rowsOf, rowsWith } from "./data.js";
import { byId, element, factList, fill, hideTooltip, showTooltip } from "./dom.js";
import { fieldOf, formatOf, isBlank, isId, withUnit } from "./format.js";
import { panes, panesOnShow } from "./panes.js";
import { shapeOf, shapes } from "./shapes.js";
import { clearSelection, select, state, viewOnShow, watch } from "./state.js";
import { formatBand } from "./times.js";
import { INK } from "./tracing.js";

function featureFacts(layer, row, designs) {
  const styled = viewOnShow().styles.filter((style) => style.layer === layer).flatMap((style) => [style.colour, style.size]);
  const names = [...new Set([...styled, ...layer.tooltip])].filter((name) => name && name !== layer.name);
  const facts = names.map((name) => {
    const values = (layer.columns.get(name).designs ? designs : [designs[0]]).map((design) => reader(layer, name, design)(row));
    const { times } = layer.columns.get(name), format = times ? formatBand(times) : isId(layer, name) ? String : formatOf(name);
    const text = values.length > 1 ? [`A ${formatOf(name)(values[0])} · B `, withUnit(name, values[1], format)] : withUnit(name, values[0], format);
    return !values.every(isBlank) && [fieldOf(name).label, text];
  });
  return factList(facts.filter(Boolean));
}

// The selected feature's row in a design. A layer of designs may lack it in some.
function selectedRow(design) {
  const layer = data.layers[state.selected];
  return layer && rowsWith(layer, rowsOf(layer, design), layer.key, state.clicked[layer.id])[0];
}

function showHighlight() {
  const layer = data.layers[state.selected];
  for (const { drawing } of panesOnShow()) {
    const row = selectedRow(drawing.design);
    const rows = new Set(row === undefined ? [] : state.found === null ? [row] : rowsWith(layer, rowsOf(layer, drawing.design), layer.name, state.found));
    const drawn = drawing.groups.filter(({ style }) => style.layer === layer).map(({ marks }) => marks.filter((mark) => rows.has(mark.row)));
    const style = data.styles.find((each) => each.layer === layer);
    const undrawn = [...rows].map((each) => ({ style, row: each, shape: shapeOf(layer, each), dimension: shapes.dimensions[shapeOf(layer, each)], share: 0, colour: INK }));
    // Where a click brings up detail along a line, an outline would cover it.
    const covered = undrawn[0]?.dimension === 1 && drawing.groups.some((group) => group.style.clicked?.layer === layer.id && group.marks[0]?.dimension === 1);
    drawing.highlight(covered ? [] : drawn.findLast((marks) => marks.length === rows.size) ?? undrawn);
    // A whole route or street is hard to follow through the others, unless they step back.
    const whole = undrawn[0]?.dimension === 1 && (rows.size > 1 || data.charts.some((chart) => chart.clicked?.layer === layer.id));
    drawing.canvas.classList.toggle("faded", whole && !covered);
  }
}

function showSelection() {
  const layer = data.layers[state.selected], card = byId("selection");
  const designs = [state.design, state.other].filter((design, index) => !index || design !== null);
  const row = designs.map(selectedRow).find((each) => each !== undefined);
  card.hidden = row === undefined;
  if (card.hidden) return;
  const charts = data.charts.filter((chart) => chart.clicked?.layer === layer.id);
  const name = nameOf(layer, row), id = `${fieldOf(layer.key).label} ${keyOf(layer, row)}`;
  fill(card,
    element("button", { class: "icon close", "aria-label": "Clear the selection", onclick: clearSelection }, "×"),
    element("h2", {}, name), element("p", { class: "quiet" }, name === id ? layer.title : id),
    charts.map(chartFigure), featureFacts(layer, row, designs));
}

// Clicking again at one spot goes on to the next feature there, since routes often share a street.
function selectAt(drawing, point, reach) {
  let marks = drawing.marksAt(point, reach);
  const wanted = [...viewOnShow().styles, ...data.charts].map((each) => each.clicked?.layer);
  if (marks[0]?.style.clicked && marks.some(({ style }) => wanted.includes(style.layer.id))) marks = marks.filter(({ style }) => wanted.includes(style.layer.id));
  const timed = marks.filter(({ style }) => style.timed);
  if (timed.length) marks = timed;
  else if (marks.some(({ dimension }) => dimension < 2)) marks = marks.filter(({ dimension, style }) => dimension < 2 || wanted.includes(style.layer.id));
  const current = marks.findIndex(({ style, row }) => style.layer.id === state.selected && keyOf(style.layer, row) === state.clicked[state.selected]);
  const mark = marks[(current + 1) % marks.length];
  if (mark) select(mark.style.layer, mark.row);
  else clearSelection();
}

export function startSelection() {
  for (const { leaflet, drawing } of panes) {
    const container = leaflet.getContainer(), reach = matchMedia("(pointer: coarse)").matches ? 12 : 4;
    const act = (point) => (state.pinning ? pinComment(leaflet.containerPointToLatLng(point)) : selectAt(drawing, point, reach));
    leaflet.on("click", (event) => {
      hideTooltip();
      act(event.containerPoint);
    });
    container.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.target !== container) return;
      event.preventDefault();
      act(leaflet.getSize().divideBy(2));
    });
    container.addEventListener("pointermove", (event) => {
      const idle = event.pointerType !== "touch" && !event.buttons && !state.pinning && !event.target.closest(".leaflet-popup, .pin");
      const asClicked = { clientX: Math.floor(event.clientX), clientY: Math.floor(event.clientY) }; // Clicks come in whole pixels.
      const [mark] = idle ? drawing.marksAt(leaflet.mouseEventToContainerPoint(asClicked)) : [];
      container.classList.toggle("pointing", Boolean(mark));
      if (mark) showTooltip(event, element("b", {}, nameOf(mark.style.layer, mark.row)), featureFacts(mark.style.layer, mark.row, [drawing.design]));
      else hideTooltip();
    });
    container.addEventListener("pointerleave", hideTooltip);
    leaflet.on("movestart", hideTooltip);
  }
  watch(["selected", "clicked", "found", "view", "design", "other"], () => {
    showHighlight();
    showSelection();
  });
}
