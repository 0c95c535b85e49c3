// The brief for a committee. Its words are in the page already; its maps are pictures of the report's own.
import { data } from "./data.js";
import { designName } from "./designs.js";
import { byId, element, fill } from "./dom.js";
import { legendParts } from "./legend.js";
import { lookAtPlace, panes } from "./panes.js";
import { openingState, state, update, watch } from "./state.js";

// The words are about the design that the report opens on, so the pictures are too, whatever the reader has on show.
function drawPictures() {
  const reading = { ...state }, { classList } = document.body;
  classList.add("printing", "sketching");
  for (const figure of byId("brief").querySelectorAll("[data-view]")) {
    update({ ...openingState(), basemap: false, brief: reading.brief, view: Number(figure.dataset.view) });
    lookAtPlace();
    const { drawing } = panes[0], { title } = data.views[state.view];
    drawing.draw();
    const legend = legendParts(), titled = legend.some((part) => part.textContent.startsWith(title));
    fill(figure, element("img", { src: drawing.canvas.toDataURL(), alt: `Map: ${title}` }),
      element("figcaption", { class: "legend" }, !titled && element("b", {}, title), data.alternatives && element("p", { class: "subject" }, designName(state.design)), legend));
  }
  classList.remove("printing", "sketching");
  update(reading);
}

export function startBrief() {
  let drawn = !panes.length;
  byId("open-brief").onclick = () => update({ brief: true });
  byId("close-brief").onclick = () => {
    update({ brief: false });
    byId("open-brief").focus();
  };
  byId("print-brief").onclick = () => print();
  watch(["brief"], () => {
    if (state.brief && !drawn) {
      drawn = true;
      drawPictures();
    }
    document.body.classList.toggle("brief", state.brief);
    if (state.brief) {
      byId("brief").focus({ preventScroll: true });
      scrollTo(0, 0);
    } else if (panes.length) lookAtPlace();
  });
}
