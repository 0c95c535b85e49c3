// Geometry, in degrees and in Web Mercator on a world of size 1; shapes.py is the writer.
import { data, unpackArray } from "./data.js";
import { clamp } from "./dom.js";
import { L } from "./maps.js";

export const shapes = {};

function runningTotals(counts) {
  const totals = new Uint32Array(counts.length + 1);
  counts.forEach((count, index) => { totals[index + 1] = totals[index] + count; });
  return totals;
}

function degreesFrom(packed) {
  const steps = unpackArray(packed), degrees = new Float64Array(steps.length);
  for (let i = 0, at = 0; i < steps.length; i++) {
    at += steps[i] & 1 ? -(steps[i] + 1) / 2 : steps[i] / 2;
    degrees[i] = at / data.shapes.perDegree;
  }
  return degrees;
}

export function loadShapes() {
  const packed = data.shapes, longitude = degreesFrom(packed.east), latitude = degreesFrom(packed.north);
  const x = longitude.map((degrees) => degrees / 360 + 0.5);
  const y = latitude.map((degrees) => 0.5 - Math.atanh(Math.sin((clamp(degrees, -85, 85) * Math.PI) / 180)) / (2 * Math.PI));
  const dimensions = unpackArray(packed.dimensions), count = dimensions.length;
  const firstPath = runningTotals(unpackArray(packed.pathCounts)), firstPoint = runningTotals(unpackArray(packed.pointCounts));
  const [left, top, right, bottom] = [1, 1, -1, -1].map((sign) => new Float64Array(count).fill(sign * Infinity));
  for (let shape = 0; shape < count; shape++) {
    for (let i = firstPoint[firstPath[shape]]; i < firstPoint[firstPath[shape + 1]]; i++) {
      left[shape] = Math.min(left[shape], x[i]);
      right[shape] = Math.max(right[shape], x[i]);
      top[shape] = Math.min(top[shape], y[i]);
      bottom[shape] = Math.max(bottom[shape], y[i]);
    }
  }
  Object.assign(shapes, { longitude, latitude, x, y, dimensions, firstPath, firstPoint, left, top, right, bottom, holes: unpackArray(packed.holes) });
}

export const shapeOf = (layer, row) => layer.shapes[row] >> 1;
export const isReversed = (layer, row) => Boolean(layer.shapes[row] & 1);
export const hasPlace = (shape) => shapes.left[shape] <= shapes.right[shape];
export const diagonalOf = (shape) => Math.hypot(shapes.right[shape] - shapes.left[shape], shapes.bottom[shape] - shapes.top[shape]);

export function boxAround(shapeNumbers) {
  const box = { left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
  for (const shape of shapeNumbers) {
    box.left = Math.min(box.left, shapes.left[shape]);
    box.top = Math.min(box.top, shapes.top[shape]);
    box.right = Math.max(box.right, shapes.right[shape]);
    box.bottom = Math.max(box.bottom, shapes.bottom[shape]);
  }
  return box.left <= box.right ? box : null;
}

export function boundsOf(box) {
  const corner = (x, y) => L.CRS.EPSG3857.pointToLatLng(L.point(x * 256, y * 256), 0);
  return L.latLngBounds(corner(box.left, box.top), corner(box.right, box.bottom));
}

export function geometryOf(layer, row) {
  const shape = shapeOf(layer, row), dimension = shapes.dimensions[shape], parts = [];
  for (let path = shapes.firstPath[shape]; path < shapes.firstPath[shape + 1]; path++) {
    const points = [];
    for (let i = shapes.firstPoint[path]; i < shapes.firstPoint[path + 1]; i++) {
      const longitude = shapes.longitude[i];
      points.push([longitude > 180 ? Number((longitude - 360).toFixed(6)) : longitude, shapes.latitude[i]]);
    }
    if (isReversed(layer, row)) points.reverse();
    if (shapes.holes[path]) parts.at(-1).push(points);
    else parts.push([points[0], points, [points]][dimension]);
  }
  if (!parts.length) return null;
  const type = ["Point", "LineString", "Polygon"][dimension];
  return parts.length > 1 ? { type: `Multi${type}`, coordinates: parts } : { type, coordinates: parts[0] };
}
