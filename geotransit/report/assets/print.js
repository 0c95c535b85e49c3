// Printing. A canvas does not follow the paper by itself, so the map is redrawn at the paper's size first.
import { byId, isPrinting } from "./dom.js";
import { showLegend } from "./legend.js";
import { map } from "./maps.js";
import { lookAtPlace, panes, panesOnShow } from "./panes.js";
import { state } from "./state.js";
import { sheets } from "./tables.js";

export function startPrint() {
  let place = null;
  const redraw = () => {
    for (const sheet of sheets) sheet.render();
    if (!panes.length) return;
    lookAtPlace();
    for (const { drawing } of panesOnShow()) {
      drawing.draw();
      // Chromium would print a canvas as drawing commands, in which clearing it paints white over what is beneath.
      for (const canvas of [drawing.canvas, drawing.overlay]) canvas.getContext("2d").getImageData(0, 0, 1, 1);
    }
    showLegend();
  };
  addEventListener("beforeprint", () => {
    if (isPrinting() || state.brief) return;
    const before = map.getSize();
    document.body.classList.add("printing");
    byId("key").open = true;
    place = state.place;
    if (place) {
      const { clientWidth, clientHeight } = map.getContainer();
      state.place = [place[0], place[1], place[2] + Math.log2(Math.min(clientWidth / before.x, clientHeight / before.y))];
    }
    redraw();
  });
  addEventListener("afterprint", () => {
    if (!isPrinting()) return;
    document.body.classList.remove("printing");
    state.place = place;
    redraw();
  });
  byId("print").onclick = () => print();
}
