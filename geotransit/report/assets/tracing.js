// Marks in screen pixels: their outlines, painting them, and finding those under the pointer.
import { data } from "./data.js";
import { clamp } from "./dom.js";
import { isBackdrop, sizesOf } from "./marks.js";
import { isReversed, shapes } from "./shapes.js";
import { state } from "./state.js";

export const INK = "#1d2733";
const LAND = "#eeefe9";
const LAND_EDGE = "#cdd0c5";

// A frame turns world coordinates into pixels: x * scale - left.
export function isWithin(frame, shape, x0, y0, x1, y1) {
  const { scale, left, top } = frame;
  return shapes.right[shape] * scale - left >= x0 && shapes.left[shape] * scale - left <= x1
    && shapes.bottom[shape] * scale - top >= y0 && shapes.top[shape] * scale - top <= y1;
}

export function centreOf(frame, shape) {
  return [
    ((shapes.left[shape] + shapes.right[shape]) / 2) * frame.scale - frame.left,
    ((shapes.top[shape] + shapes.bottom[shape]) / 2) * frame.scale - frame.top,
  ];
}

// A path as x, y, x, y, ..., without the points that lie too close together to see.
export function pixelsOf(frame, path, tolerance) {
  const points = [], last = shapes.firstPoint[path + 1] - 1;
  for (let i = shapes.firstPoint[path]; i <= last; i++) {
    const x = shapes.x[i] * frame.scale - frame.left, y = shapes.y[i] * frame.scale - frame.top, count = points.length;
    const close = count && Math.abs(x - points[count - 2]) + Math.abs(y - points[count - 1]) < tolerance;
    if (close && i < last) continue;
    if (close && count > 2) points.length -= 2;
    points.push(x, y);
  }
  return points;
}

// The line at a distance to the right. Sharp corners are cut short, or they would spike.
function shifted(points, distance) {
  const moved = [];
  let beforeX = 0, beforeY = 0;
  for (let i = 0; i < points.length; i += 2) {
    let afterX = beforeX, afterY = beforeY;
    if (i + 2 < points.length) {
      const dx = points[i + 2] - points[i], dy = points[i + 3] - points[i + 1], length = Math.sqrt(dx * dx + dy * dy) || 1;
      afterX = dx / length;
      afterY = dy / length;
    }
    if (!i) { beforeX = afterX; beforeY = afterY; }
    const reach = distance / Math.max(0.7, 1 + beforeX * afterX + beforeY * afterY);
    moved.push(points[i] - (beforeY + afterY) * reach, points[i + 1] + (beforeX + afterX) * reach);
    beforeX = afterX;
    beforeY = afterY;
  }
  return moved;
}

// A mark's paths. Each direction of travel lies to its own side of the road.
function outlinesOf(frame, mark, width) {
  const { style, shape } = mark, outlines = [];
  const offset = mark.dimension === 1 && style.layer.directed && !isBackdrop(style);
  const side = (data.trafficSide === "left") === isReversed(style.layer, mark.row) ? 1 : -1;
  for (let path = shapes.firstPath[shape]; path < shapes.firstPath[shape + 1]; path++) {
    const points = pixelsOf(frame, path, offset ? Math.max(1.5, width) : 1.5);
    outlines.push(offset ? shifted(points, side * (width / 2 + Math.min(0.5, width / 6))) : points);
  }
  return outlines;
}

function circlesOf(frame, mark) {
  return shapes.dimensions[mark.shape] ? [centreOf(frame, mark.shape)] : outlinesOf(frame, mark, 0);
}

function trace(pen, frame, mark, sizes) {
  if (mark.dimension === 0) {
    const radius = sizes.radius(mark.share);
    for (const [x, y] of circlesOf(frame, mark)) {
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    return;
  }
  for (const points of outlinesOf(frame, mark, sizes.width(mark.share))) {
    pen.moveTo(points[0], points[1]);
    for (let i = 2; i < points.length; i += 2) pen.lineTo(points[i], points[i + 1]);
  }
}

// The fill, the edge and its width for a point or an area. Plain ink points look like stations.
export function lookOf(style, dimension, colour, radius) {
  const plain = !style.colour && !style.size;
  if (dimension === 2) return isBackdrop(style) ? [LAND, LAND_EDGE, 0.6] : plain ? [`${colour}18`, colour, 1.5] : [colour, "#ffffffb0", 0.6];
  if (plain && style.plain === "ink" && radius >= 3) return ["#fff", colour, radius * 0.4];
  return [isBackdrop(style) ? "#9aa3ad" : colour, "#fff", radius >= 2.5 ? 1 : 0.3];
}

function paintLines(pen, frame, marks, sizes, casing) {
  let colour, width, waiting = 0;
  const flush = () => {
    if (waiting) pen.stroke();
    pen.beginPath();
    waiting = 0;
  };
  for (const mark of marks) {
    const wanted = sizes.width(mark.share);
    // One long path would be slower to stroke than several short ones.
    if (mark.colour !== colour || wanted !== width || waiting >= 200) {
      flush();
      [colour, width] = [mark.colour, wanted];
      pen.strokeStyle = casing?.colour ?? colour;
      pen.lineWidth = width + (casing?.width ?? 0);
      pen.lineCap = width < 1.5 && !casing ? "butt" : "round";
      pen.setLineDash(mark.style.dashed && !casing ? [1.5 * width + 2, 2 * width + 2] : []);
    }
    trace(pen, frame, mark, sizes);
    waiting++;
  }
  flush();
  pen.setLineDash([]);
}

export function paint(pen, frame, style, marks) {
  const sizes = sizesOf(style, frame.zoom), lines = marks.filter((mark) => mark.dimension === 1);
  pen.lineJoin = "round";
  // A white edge lifts a proposal off the streets beneath it.
  if (!style.colour && style.plain !== "context" && lines.length < 2000) paintLines(pen, frame, lines, sizes, { colour: "#fff", width: 2.5 });
  paintLines(pen, frame, lines, sizes);
  for (const mark of marks) {
    if (mark.dimension === 1) continue;
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = lookOf(style, mark.dimension, mark.colour, sizes.radius(mark.share));
    // The edges of many small zones would be taken for streets.
    if (mark.dimension === 2 && isBackdrop(style) && style.layer.length > 400) pen.strokeStyle = LAND;
    pen.globalAlpha = mark.dimension === 2 && state.basemap ? (isBackdrop(style) ? 0.15 : 0.7) : 1;
    pen.beginPath();
    trace(pen, frame, mark, sizes);
    pen.fill("evenodd");
    pen.stroke();
  }
  pen.globalAlpha = 1;
}

export function paintHighlight(pen, frame, marks) {
  if (!marks.length) return;
  const sizes = sizesOf(marks[0].style, frame.zoom), lines = marks.filter((mark) => mark.dimension === 1);
  pen.lineJoin = "round";
  for (const casing of [{ colour: "#ffffffd0", width: 10 }, { colour: INK, width: 5 }, { colour: "#fff", width: 2 }, { width: 0.6 }]) {
    paintLines(pen, frame, lines, sizes, casing);
  }
  pen.beginPath();
  for (const mark of marks) if (mark.dimension !== 1) trace(pen, frame, mark, { ...sizes, radius: (share) => sizes.radius(share) + 3 });
  for ([pen.strokeStyle, pen.lineWidth] of [["#fff", 4.5], [INK, 2]]) pen.stroke();
}

function distanceToLine(points, x, y) {
  let least = Infinity;
  for (let i = 2; i < points.length; i += 2) {
    const fromX = x - points[i - 2], fromY = y - points[i - 1], dx = points[i] - points[i - 2], dy = points[i + 1] - points[i - 1];
    const along = clamp((fromX * dx + fromY * dy) / (dx * dx + dy * dy || 1), 0, 1);
    least = Math.min(least, Math.hypot(fromX - along * dx, fromY - along * dy));
  }
  return least;
}

function encloses(rings, x, y) {
  let inside = false;
  for (const ring of rings) {
    for (let i = 2; i < ring.length; i += 2) {
      const [x0, y0, x1, y1] = [ring[i - 2], ring[i - 1], ring[i], ring[i + 1]];
      if (y0 > y !== y1 > y && x < x0 + ((y - y0) / (y1 - y0)) * (x1 - x0)) inside = !inside;
    }
  }
  return inside;
}

// Pixels from a point to the edge of a mark; 0 on or inside it.
export function distanceToMark(frame, mark, sizes, x, y) {
  if (mark.dimension === 2) return encloses(outlinesOf(frame, mark, 0), x, y) ? 0 : Infinity;
  const width = sizes.width(mark.share);
  const distances = mark.dimension
    ? outlinesOf(frame, mark, width).map((points) => distanceToLine(points, x, y) - width / 2)
    : circlesOf(frame, mark).map((centre) => Math.hypot(centre[0] - x, centre[1] - y) - sizes.radius(mark.share));
  return Math.max(0, Math.min(...distances));
}
