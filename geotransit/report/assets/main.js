// Starts the page. `data-ready` on the body says that the map is drawn and answers.
function startKeyboard() {
  addEventListener("keydown", (event) => {
    const typing = event.target.matches?.("input:not([type=radio]), textarea, select");
    if (event.key === "/" && !typing) {
      event.preventDefault();
      byId("search").focus();
    } else if (event.key === "Escape") {
      hideTooltip();
      if (state.pinning) update({ pinning: false });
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
  if (data.alternatives) [startDesigns, startFront].forEach((part) => part());
  [startFigures, startCharts, startTables].forEach((part) => part());
  if (data.views.length) [startPanes, startLegend, startSelection, startSearch, startComments].forEach((part) => part());
  [startAddress, startPrint, startKeyboard].forEach((part) => part());
  byId("download").onclick = downloadOnShow;
  update();
  requestAnimationFrame(() => setTimeout(() => { document.body.dataset.ready = "true"; }));
}

start().catch((error) => {
  byId("failure").hidden = false;
  throw error;
});
