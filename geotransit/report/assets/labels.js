// Names on the map. Main streets are named unasked, so that a reader finds their way without a background map.
import { isPerDesign, reader, rowsOf } from "./data.js";
import { range } from "./dom.js";
import { isBlank, shortened } from "./format.js";
import { isBackdrop, sizesOf, wholeBox } from "./marks.js";
import { diagonalOf, shapes } from "./shapes.js";
import { state } from "./state.js";
import { centreOf, INK, pixelsOf } from "./tracing.js";

const MOST_LABELS = 150;
const MOST_STREET_NAMES = 12;

// A label's box as a row of small squares, which also suits slanted text.
function squaresOf({ x, y, angle }, width) {
  const count = Math.ceil(width / 10) + 1;
  return range(count).map((index) => {
    const along = (index / (count - 1) - 0.5) * width;
    return [x + along * Math.cos(angle), y + along * Math.sin(angle)];
  });
}

// Writes at the first of the places that is free and on the screen. Returns whether there was one.
function writer(pen, frame) {
  const taken = new Set(), cell = ([x, y], dx = 0, dy = 0) => (Math.floor(x / 8) + dx) * 4096 + Math.floor(y / 8) + dy;
  const isFree = ([x, y]) => x > 4 && y > 8 && x < frame.width - 4 && y < frame.height - 8 && !taken.has(cell([x, y]));
  return (text, placesFor, colour) => {
    const width = pen.measureText(text).width, place = placesFor(width).find((each) => squaresOf(each, width).every(isFree));
    if (!place) return false;
    for (const square of squaresOf(place, width)) for (const dx of [-1, 0, 1]) for (const dy of [-2, -1, 0, 1, 2]) taken.add(cell(square, dx, dy));
    pen.save();
    pen.translate(place.x, place.y);
    pen.rotate(place.angle);
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineJoin: "round", lineWidth: 3.5, strokeStyle: "#fffffff2", fillStyle: colour });
    pen.strokeText(text, 0, 0);
    pen.fillText(text, 0, 0);
    pen.restore();
    return true;
  };
}

function placesAround(frame, mark, sizes, width) {
  const [x, y] = centreOf(frame, mark.shape);
  if (mark.dimension === 2) return [{ x, y, angle: 0 }];
  const radius = sizes.radius(mark.share) + 6, across = 0.8 * radius + width / 2;
  // Lines mostly run towards the middle of the map, so the outer side is tried first.
  const { left, right, top, bottom } = wholeBox();
  const east = Math.sign(2 * shapes.left[mark.shape] - left - right) || 1, south = Math.sign(2 * shapes.top[mark.shape] - top - bottom) || -1;
  return [[1, 1], [-1, 1], [1, -1], [-1, -1]].map(([dx, dy]) => ({ x: x + dx * east * across, y: y + dy * south * radius, angle: 0 }));
}

function placesAlong(frame, mark, sizes) {
  const points = pixelsOf(frame, shapes.firstPath[mark.shape], 40), count = points.length / 2 - 1;
  return [0.5, 0.25, 0.75].map((share) => {
    const [x0, y0, x1, y1] = points.slice(2 * Math.floor(share * count));
    const angle = Math.atan((y1 - y0) / (x1 - x0 || 1e-9)), away = sizes.width(mark.share) + 7;
    return { x: (x0 + x1) / 2 + away * Math.sin(angle), y: (y0 + y1) / 2 - away * Math.cos(angle), angle };
  });
}

// Each name with its marks, the most prominent name first. A street's many links share one label.
function namedGroups(style, marks) {
  const nameAt = reader(style.layer, style.layer.name) ?? reader(style.layer, style.layer.key), groups = new Map();
  for (const mark of marks) {
    const name = nameAt(mark.row);
    if (isBlank(name)) continue;
    const id = mark.dimension === 1 ? name : mark;
    if (!groups.has(id)) groups.set(id, { text: shortened(String(name), 36), marks: [], weight: 0 });
    groups.get(id).marks.push(mark);
    groups.get(id).weight += (mark.share + 0.02) * (mark.dimension ? diagonalOf(mark.shape) : 1);
  }
  return [...groups.values()].sort((a, b) => b.weight - a.weight);
}

// A street's name is shared by its links. Names that few features share are ids or bus routes, and would only clutter.
const hasStreetNames = (layer) => 2 * (layer.columns.get(layer.name)?.values.length - 1) <= (isPerDesign(layer) ? rowsOf(layer).length : layer.length);

export function paintLabels(pen, frame, drawn) {
  const write = writer(pen, frame), font = getComputedStyle(document.body).fontFamily;
  const streets = drawn.findLast(({ style, marks }) => hasStreetNames(style.layer) && marks[0]?.dimension === 1);
  const asked = drawn.filter(({ style }) => style.labels).reverse();
  for (const { style, marks } of streets && !streets.style.labels && !state.basemap ? [...asked, streets] : asked) {
    const sizes = sizesOf(style, frame.zoom), strong = style.labels && !isBackdrop(style);
    let room = style.labels ? MOST_LABELS : Math.min(MOST_STREET_NAMES, (frame.width * frame.height) / 50000);
    pen.font = `${strong ? "600 12px" : "11px"} ${font}`;
    for (const group of namedGroups(style, marks).slice(0, 4 * room)) {
      const longest = group.marks.sort((a, b) => diagonalOf(b.shape) - diagonalOf(a.shape)).slice(0, 6);
      const length = group.marks.reduce((sum, mark) => sum + diagonalOf(mark.shape), 0) * frame.scale;
      const placesFor = (width) => (!style.labels && length < 1.5 * width ? []
        : longest.flatMap((mark) => (mark.dimension === 1 ? placesAlong : placesAround)(frame, mark, sizes, width)));
      if (room >= 1 && write(group.text, placesFor, strong ? INK : "#4b5663")) room--;
    }
  }
}
