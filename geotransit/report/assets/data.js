"use strict";
// The result's data, and what is on show.
const data = JSON.parse(document.getElementById("data").textContent);
const state = { view: 0, design: data.shown, clicked: {} };

// Shapes in Web Mercator, scaled to a world of size 1.
const shapes = data.shapes.map(([dimension, ...parts]) => ({
  dimension,
  parts: parts.map((steps) => {
    const points = new Float64Array(steps.length);
    for (let i = 0, x = 0, y = 0; i < steps.length; i += 2) {
      x += steps[i];
      y += steps[i + 1];
      const point = map.project([y / data.perDegree, x / data.perDegree], -8);
      points[i] = point.x;
      points[i + 1] = point.y;
    }
    return points;
  }),
}));

function column(layer, name) {
  return layer.byDesign[name]?.[state.design] ?? layer.columns[name];
}

function formatValue(value) {
  if (typeof value !== "number") return String(value ?? "–");
  return value.toLocaleString("en", Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

// Text always enters the page as text, never as markup.
function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}
