// A Leaflet layer that draws a view on one canvas, and its highlights on another.
import { isPrinting } from "./dom.js";
import { paintLabels } from "./labels.js";
import { L } from "./maps.js";
import { isBackdrop, marksOf, sizesOf } from "./marks.js";
import { shapes } from "./shapes.js";
import { distanceToMark, isWithin, paint, paintHighlight } from "./tracing.js";

export const Drawing = L.Layer.extend({
  onAdd(leaflet) {
    this.leaflet = leaflet;
    this.sheet = L.DomUtil.create("div", "leaflet-zoom-animated drawing", leaflet.getPanes().overlayPane);
    [this.canvas, this.overlay] = [0, 1].map(() => L.DomUtil.create("canvas", "", this.sheet));
    Object.assign(this, { groups: [], visible: [], highlighted: [], frame: null });
    leaflet.on("moveend", this.drawSoon, this);
    leaflet.on("zoomanim", (event) => this.stretch(event.center, event.zoom));
    leaflet.on("zoom viewreset", () => this.stretch(leaflet.getCenter(), leaflet.getZoom()));
  },

  show(view, design) {
    this.design = design;
    this.groups = view.styles.map((style) => ({ style, marks: marksOf(style, view, design) }));
    this.drawSoon();
  },

  // Until a zoom ends, the last picture is stretched to fit.
  stretch(centre, zoom) {
    if (!this.frame) return;
    const { leaflet } = this, corner = leaflet.project(centre, zoom).subtract(leaflet.getSize().divideBy(2));
    const scale = 2 ** (zoom - this.frame.zoom), origin = L.point(this.frame.left, this.frame.top).multiplyBy(scale);
    L.DomUtil.setTransform(this.sheet, origin.subtract(corner).add(leaflet.containerPointToLayerPoint([0, 0])), scale);
  },

  // One action often changes several things; the map is drawn once, when they are all known.
  drawSoon() {
    if (this.due) return;
    this.due = true;
    queueMicrotask(() => this.due && this.draw());
  },

  clearedPen(canvas) {
    const { width, height } = this.frame, ratio = isPrinting() ? 3 : devicePixelRatio;
    Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
    Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
    const pen = canvas.getContext("2d");
    pen.scale(ratio, ratio);
    return pen;
  },

  draw() {
    const { leaflet } = this, { x: width, y: height } = leaflet.getSize(), zoom = leaflet.getZoom();
    this.due = false;
    if (!width || !height) return;
    const { x: left, y: top } = leaflet.getPixelBounds().min;
    const frame = (this.frame = { zoom, scale: 256 * 2 ** zoom, left, top, width, height });
    L.DomUtil.setTransform(this.sheet, leaflet.containerPointToLayerPoint([0, 0]), 1);
    const inSight = (mark) => isWithin(frame, mark.shape, -25, -25, width + 25, height + 25);
    this.visible = this.groups.map(({ style, marks }) => ({ style, marks: marks.filter(inSight) }));
    const pen = this.clearedPen(this.canvas);
    for (const { style, marks } of this.visible) paint(pen, frame, style, isBackdrop(style) ? onceEach(marks) : marks);
    paintLabels(pen, frame, this.visible);
    this.highlight(this.highlighted);
  },

  highlight(marks) {
    this.highlighted = marks;
    if (this.frame) paintHighlight(this.clearedPen(this.overlay), this.frame, marks);
  },

  // The marks at a point of the screen, the top one first, and one for each feature.
  marksAt({ x, y }, reach = 4) {
    const found = new Map();
    for (const { style, marks } of [...this.visible].reverse()) {
      const sizes = sizesOf(style, this.frame.zoom), margin = reach + 25 * style.weight;
      const near = marks.filter((mark) => isWithin(this.frame, mark.shape, x - margin, y - margin, x + margin, y + margin)).reverse();
      const hits = near.map((mark) => [distanceToMark(this.frame, mark, sizes, x, y), mark]).filter(([distance]) => distance <= reach);
      for (const [, mark] of hits.sort((a, b) => a[0] - b[0])) {
        const id = `${mark.row} ${style.layer.id}`;
        if (!found.has(id)) found.set(id, mark);
      }
    }
    return [...found.values()];
  },
});

// Both directions of a road share a shape, which a backdrop needs only once.
function onceEach(marks) {
  const seen = new Uint8Array(shapes.dimensions.length);
  return marks.filter(({ shape }) => !seen[shape] && (seen[shape] = 1));
}
