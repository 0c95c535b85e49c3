// Draws a view on one canvas, with each direction of travel to its own side of the road.
const PLAIN = { context: "#c9ced4", ink: "#1d2733", accent: "#d55e00" };

function marksOf(style) {
  const layer = data.layers[style.layer];
  const colours = column(layer, style.colour), sizes = column(layer, style.size), designs = layer.columns.design;
  const marks = [];
  layer.shapes.forEach((shape, row) => {
    if (designs && String(designs[row]) !== state.design) return;
    if (style.clicked && layer.columns[style.clicked.column][row] !== state.clicked[style.clicked.layer]) return;
    if ((colours && (colours[row] ?? "") === "") || (sizes && !sizes[row])) return;
    const step = !colours ? -1 : style.scale === "category" ? style.categories.indexOf(String(colours[row]))
      : style.breaks.filter((limit) => colours[row] >= limit).length;
    const share = sizes ? Math.abs(sizes[row]) / style.largest : null;
    marks.push({ layer, style, row, shape: shapes[shape], colour: style.colours?.[step] ?? PLAIN[style.plain], share });
  });
  return marks.sort((a, b) => a.share - b.share);
}

const CanvasLayer = L.Layer.extend({
  onAdd() {
    this.canvas = L.DomUtil.create("canvas", "leaflet-zoom-hide", map.getPanes().overlayPane);
    this.marks = [];
    map.on("moveend resize", this.draw, this);
  },
  show(view) {
    this.marks = view.styles.flatMap(marksOf);
    this.draw();
  },
  trace(mark) {
    const scale = 256 * 2 ** map.getZoom(), origin = map.getPixelBounds().min, path = new Path2D();
    const faint = !mark.style.colour && mark.style.plain === "context";
    const width = mark.share === null ? (faint ? 0.7 : 3) : 0.6 + 9 * mark.share;
    for (const part of mark.shape.parts) {
      for (let i = 0; i < part.length; i += 2) {
        let x = part[i] * scale - origin.x, y = part[i + 1] * scale - origin.y;
        if (mark.shape.dimension === 0) path.arc(x, y, mark.share === null ? 4 : 2 + 12 * Math.sqrt(mark.share), 0, 7);
        else if (mark.layer.directed && !faint) {
          const from = Math.max(i - 2, 0), to = Math.min(i + 2, part.length - 2);
          const dx = part[to] - part[from], dy = part[to + 1] - part[from + 1], side = (width / 2 + 0.3) / (Math.hypot(dx, dy) || 1);
          x -= dy * side;
          y += dx * side;
        }
        if (mark.shape.dimension) path[i ? "lineTo" : "moveTo"](x, y);
      }
    }
    return { path, width, faint };
  },
  draw() {
    const size = map.getSize(), pen = this.canvas.getContext("2d");
    L.DomUtil.setPosition(this.canvas, map.containerPointToLayerPoint([0, 0]));
    Object.assign(this.canvas, { width: size.x, height: size.y });
    pen.lineCap = pen.lineJoin = "round";
    for (const mark of this.marks) {
      const { path, width, faint } = (mark.drawn = this.trace(mark));
      pen.fillStyle = faint && mark.shape.dimension === 2 ? "#eef0ec" : mark.colour;
      pen.strokeStyle = mark.shape.dimension === 1 ? mark.colour : "#fff";
      pen.lineWidth = mark.shape.dimension === 1 ? width : 0.6;
      if (mark.shape.dimension !== 1) pen.fill(path, "evenodd");
      pen.stroke(path);
    }
  },
  markAt({ x, y }) {
    const pen = this.canvas.getContext("2d");
    return this.marks.findLast(({ drawn, shape }) => {
      pen.lineWidth = drawn.width + 3;
      return shape.dimension === 1 ? pen.isPointInStroke(drawn.path, x, y) : pen.isPointInPath(drawn.path, x, y);
    });
  },
});
