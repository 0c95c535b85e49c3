// The chart of all designs, on which the reader chooses one.
import { describeOnHover, nearestPoint, numberAxis, plot } from "./axes.js";
import { data } from "./data.js";
import { areFew, designFormat, designMark, designName, designs, designTitle, designValue, isWithinLimits, stepDesign } from "./designs.js";
import { byId, clamp, element, factList, fill, svg } from "./dom.js";
import { todayLabel } from "./figures.js";
import { extent, fieldOf, formatterFor, shortened, titleOf, withUnit } from "./format.js";
import { state, update, watch } from "./state.js";

export const front = { axes: [], points: [] };

const isIndexed = (name) => data.alternatives.indexed && Boolean(data.today[name]);
const charted = (name, value) => (typeof value !== "number" ? null : isIndexed(name) ? (100 * value) / data.today[name] : value);
const chartedTitle = (name) => (isIndexed(name) ? `${fieldOf(name).label} (${todayLabel().toLowerCase()} = 100)` : titleOf(name));
const chartedValues = (name) => designs.ids.map((id) => charted(name, designValue(id, name)));

function colourScale(name) {
  const [low, high] = extent(chartedValues(name)), palette = data.palettes.amount, format = formatterFor([low, high]);
  return {
    colourOf: (value) => (value === null ? "#c5cad0" : palette[Math.min(palette.length - 1, Math.floor(((value - low) / (high - low || 1)) * palette.length))]),
    key: element("p", { class: "ramp" }, element("span", {}, chartedTitle(name)),
      element("span", {}, format(low), palette.map((colour) => element("i", { style: `background:${colour}` })), format(high))),
  };
}

function pointLabel(frame, { x, y }, text) {
  const before = x > (frame.left + frame.right) / 2;
  return svg("text", { class: "note", x: x + (before ? -10 : 10), y: y - 5, "text-anchor": before ? "end" : "start" }, shortened(text, 28));
}

function axisChoosers() {
  const { objectives } = data.alternatives;
  if (objectives.length < 3) return null;
  const chooser = (label, axis) => element("label", {}, label, element("select", {
    onchange: ({ target }) => {
      const name = objectives[target.selectedIndex];
      [front.axes[front.axes.indexOf(name)], front.axes[axis]] = [front.axes[axis], name];
      drawFront();
      byId("front").querySelectorAll("select")[axis].focus();
    },
  }, objectives.map((name) => element("option", { selected: name === front.axes[axis] }, fieldOf(name).label))));
  return element("p", { class: "axis-choosers" }, chooser("Across", 0), chooser("Up", 1));
}

function drawFront() {
  const [across, up, third] = front.axes.length > 1 ? front.axes : [null, front.axes[0]];
  const xs = across ? chartedValues(across) : designs.ids.map((_, index) => index + 1), ys = chartedValues(up);
  const today = [across, up].map((name) => charted(name, data.today[name])), hasToday = !today.includes(null);
  const axis = (values, index, title) => numberAxis(hasToday ? [...values, today[index]] : values, title, { room: 0.07, count: 7 });
  const frame = plot(axis(xs, 0, across ? chartedTitle(across) : fieldOf("design").label), axis(ys, 1, chartedTitle(up)), 236, "Designs. The arrow keys step through them.");
  const colours = third && colourScale(third), thirds = third && chartedValues(third), r = clamp(40 / Math.sqrt(xs.length), 2.6, 5);
  front.points = designs.ids.flatMap((id, index) => {
    if (xs[index] === null || ys[index] === null) return [];
    const x = frame.x(xs[index]), y = frame.y(ys[index]);
    return { id, x, y, dot: svg("circle", { class: `design ${designMark(id) ? "marked" : ""}`, "data-design": id, cx: x, cy: y, r: designMark(id) ? Math.max(r, 4) : r, fill: colours ? colours.colourOf(thirds[index]) : "#2b7fb8" }) };
  }).sort((a, b) => a.x - b.x);
  for (const marked of [false, true]) for (const { id, dot } of front.points) if (Boolean(designMark(id)) === marked) frame.root.append(dot);
  frame.root.classList.toggle("crowded", xs.length > 150);
  if (hasToday) {
    const x = frame.x(today[0]), y = frame.y(today[1]), twin = front.points.some((point) => Math.hypot(point.x - x, point.y - y) < 1);
    const amongDots = !areFew() && front.points.some((point) => Math.abs(point.x - x) < 50 && point.y < y - 2 && point.y > y - 20);
    frame.root.append(svg("path", { class: "reference", d: `M${frame.left} ${y}H${frame.right}M${x} ${frame.top}V${frame.bottom}` }),
      svg("path", { class: "today", d: `M${x} ${y - 6}l6 6l-6 6l-6 -6z`, opacity: twin ? 0 : 1 }),
      pointLabel(frame, { x, y: amongDots ? frame.top + 14 : y }, todayLabel()));
  }
  if (areFew()) {
    // Names are written where they have room; today's is there already.
    const taken = hasToday ? [{ x: frame.x(today[0]), y: frame.y(today[1]) }] : [];
    for (const point of front.points) {
      if (taken.some(({ x, y }) => Math.hypot(x - point.x, y - point.y) < 1)) continue;
      const crowded = taken.some(({ x, y }) => Math.abs(x - point.x) < 100 && Math.abs(y - point.y) < 14);
      taken.push({ x: point.x - (crowded ? 10 : 0), y: point.y + (crowded ? 26 : 0) });
      frame.root.append(pointLabel(frame, taken.at(-1), designName(point.id)));
    }
  }
  front.rings = frame.root.appendChild(svg("g"));
  frame.root.setAttribute("role", "application");
  frame.root.tabIndex = 0;
  frame.root.onclick = (event) => {
    const point = nearestPoint(frame.root, front.points, event);
    if (point) update(event.shiftKey ? { other: point.id } : { design: point.id });
  };
  frame.root.onkeydown = (event) => {
    const step = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    stepDesign(step);
  };
  describeOnHover(frame.root, front.points, ({ id }) => [element("b", {}, designTitle(id)),
    factList(data.alternatives.objectives.map((name) => [fieldOf(name).label, withUnit(name, designValue(id, name), designFormat(name))]))]);
  const best = [[across, "to the left", "to the right"], [up, "down", "up"]].map(([name, lower, higher]) => name && { lower, higher }[fieldOf(name).better]);
  const advice = `Click a dot to see that ${data.alternatives.noun}.${best.every(Boolean) ? ` Better: ${best[1]}, ${best[0]}.` : ""}`;
  fill(byId("front"), element("p", { class: "quiet" }, advice), frame.root, colours?.key, axisChoosers());
  showChoiceOnFront();
}

function showChoiceOnFront() {
  for (const { id, dot } of front.points) dot.classList.toggle("excluded", !isWithinLimits(id));
  fill(front.rings, [state.design, state.other].map((id, index) => {
    const point = front.points.find((each) => each.id === id), kind = index ? "second" : "";
    return point && [svg("circle", { class: `chosen ${kind}`, cx: point.x, cy: point.y, r: 8 }),
      state.other !== null && svg("text", { class: `note ${kind}`, x: point.x - 17, y: point.y - 6 }, "AB"[index])];
  }));
}

export function startFront() {
  front.axes = [...data.alternatives.objectives];
  if (!front.axes.length) return;
  drawFront();
  watch(["design", "other", "limits"], showChoiceOnFront);
}
