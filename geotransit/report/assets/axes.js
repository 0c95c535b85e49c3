// What every chart has: scales with round ticks, a grid, axis titles, and the point nearest the pointer.
import { clamp, filled, hideTooltip, range, showTooltip, svg } from "./dom.js";
import { extent, formatExactly, formatValue, shortened } from "./format.js";

const CHART_WIDTH = 360;

function roundTicks(low, high, count, whole) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(whole ? 1 : 0, power * [1, 2, 5, 10].find((digit) => digit * power >= rough * 0.999));
  const first = Math.ceil(low / step - 1e-9);
  return range(Math.floor(high / step + 1e-9) - first + 1).map((index) => (first + index) * step);
}

// An axis over some numbers, with a little room at either end.
export function numberAxis(values, title, { zero = false, count = 5, room = 0.05 } = {}) {
  let [low, high] = extent(zero ? [0, ...values] : values);
  if (low > high) [low, high] = [0, 1];
  const margin = high - low > 1e-9 * Math.abs(high) ? (high - low) * room : Math.abs(high) / 20 || 1;
  [low, high] = [zero && low === 0 ? 0 : low - margin, high + margin];
  const ticks = roundTicks(low, high, count, values.every((value) => value === null || Number.isInteger(value)));
  const [divisor, suffix] = [[1e9, "bn"], [1e6, "M"], [1e3, "k"]].find(([size]) => Math.max(-low, high) >= Math.max(size, 1e5) && high - low > size / 20) ?? [1, ""];
  return { low, high, title, ticks: ticks.map((at) => [at, at ? formatExactly(at / divisor) + suffix : "0"]) };
}

// An axis of names, at 0, 1, 2, ... Only as many are written as have room.
export function nameAxis(names, title, upright = false) {
  const texts = names.map((name) => shortened(formatValue(name), upright ? 22 : 14));
  const longest = texts.reduce((most, text) => Math.max(most, text.length), 1);
  const every = upright ? 1 : Math.ceil((names.length * (longest * 6 + 8)) / (CHART_WIDTH - 50));
  const ticks = texts.map((text, at) => [at, text]).filter(([at]) => at % every === Math.floor((every - 1) / 2));
  return { low: upright ? names.length - 0.5 : -0.5, high: upright ? -0.5 : names.length - 0.5, title, ticks, names: true };
}

// An empty chart. `x` and `y` turn values into its coordinates.
export function plot(across, up, height, label) {
  const left = 10 + 6.2 * Math.max(2, ...up.ticks.map(([, text]) => text.length)), right = CHART_WIDTH - 10, top = up.title ? 24 : 6, bottom = height - 36;
  const x = (value) => left + ((value - across.low) / (across.high - across.low)) * (right - left);
  const y = (value) => bottom - ((value - up.low) / (up.high - up.low)) * (bottom - top);
  const inside = (at, text) => clamp(at, text.length * 3, CHART_WIDTH - text.length * 3);
  const root = svg("svg", { viewBox: `0 0 ${CHART_WIDTH} ${height}`, class: "chart", role: "img", "aria-label": label },
    up.ticks.map(([at, text]) => [
      !up.names && svg("path", { class: at ? "grid" : "axis", d: `M${left} ${y(at)}H${right}` }),
      svg("text", { x: left - 6, y: y(at) + 4, "text-anchor": "end" }, text)]),
    across.ticks.map(([at, text]) => [
      !across.names && svg("path", { class: "grid", d: `M${x(at)} ${top}V${bottom + 3}` }),
      svg("text", { x: inside(x(at), text), y: bottom + 15, "text-anchor": "middle" }, text)]),
    svg("path", { class: "axis", d: `M${left} ${bottom}H${right}` }),
    svg("text", { class: "title", x: 0, y: 12 }, shortened(up.title, 62)),
    svg("text", { class: "title", x: right, y: height - 4, "text-anchor": "end" }, shortened(across.title, 62)));
  return { root, x, y, left, right, top, bottom };
}

export function nearestPoint(root, points, event, reach = 30) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(root.getScreenCTM().inverse());
  let nearest = null;
  for (const point of points) {
    // A bar answers along its whole length.
    const distance = Math.hypot(point.bar === "across" ? 0 : point.x - x, point.bar === "up" ? 0 : point.y - y);
    if (distance < reach) [nearest, reach] = [point, distance];
  }
  return nearest;
}

export function describeOnHover(root, points, describe) {
  const ring = root.appendChild(svg("circle", { class: "hover", r: 0 }));
  root.onpointerleave = () => {
    ring.setAttribute("r", 0);
    hideTooltip();
  };
  root.onpointermove = (event) => {
    const point = nearestPoint(root, points, event);
    if (!point) return root.onpointerleave();
    filled(ring, { cx: point.x, cy: point.y, r: 6 }, []);
    return showTooltip(event, describe(point));
  };
}
