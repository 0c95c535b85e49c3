// Starts the page. `data-ready` on the body says that the map is drawn and answers.
import { startAddress, stateFromAddress } from "./address.js";
import { startBrief } from "./brief.js";
import { startCharts } from "./charts.js";
import { startComments } from "./comments.js";
import { data, loadData } from "./data.js";
import { loadDesigns, startDesigns } from "./designs.js";
import { byId, hideTooltip } from "./dom.js";
import { downloadOnShow } from "./download.js";
import { startFigures } from "./figures.js";
import { startFront } from "./front.js";
import { startLegend } from "./legend.js";
import { map } from "./maps.js";
import { startPanes } from "./panes.js";
import { startPrint } from "./print.js";
import { startSearch } from "./search.js";
import { startSelection } from "./selection.js";
import { loadShapes } from "./shapes.js";
import { clearSelection, state, update } from "./state.js";
import { startTables } from "./tables.js";
import { startViews } from "./views.js";

function startKeyboard() {
  addEventListener("keydown", (event) => {
    const typing = event.target.matches?.("input:not([type=radio]), textarea, select");
    if (event.key === "/" && !typing) {
      event.preventDefault();
      byId("search").focus();
    } else if (event.key === "Escape") {
      hideTooltip();
      if (state.brief) byId("close-brief").click();
      else if (state.pinning) update({ pinning: false });
      else if (event.target.closest?.(".comment-form")) map.closePopup().getContainer().focus();
      else clearSelection();
    }
  });
  // Links within the page must leave the address, which holds the view, alone.
  for (const link of document.querySelectorAll("[data-jump]")) {
    link.onclick = (event) => {
      event.preventDefault();
      const target = byId(link.getAttribute("href").slice(1));
      target.scrollIntoView();
      target.focus();
    };
  }
}

async function start() {
  await loadData();
  loadShapes();
  if (data.alternatives) loadDesigns();
  Object.assign(state, stateFromAddress());
  if (data.alternatives) for (const part of [startDesigns, startFront]) part();
  for (const part of [startFigures, startCharts, startTables]) part();
  if (data.views.length) for (const part of [startViews, startPanes, startLegend, startSelection, startSearch, startComments]) part();
  for (const part of [startAddress, startBrief, startPrint, startKeyboard]) part();
  byId("download").onclick = downloadOnShow;
  update();
  requestAnimationFrame(() => setTimeout(() => { document.body.dataset.ready = "true"; }));
}

start().catch((error) => {
  byId("failure").hidden = false;
  throw error;
});
