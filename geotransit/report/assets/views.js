// The tabs above the map, and the choices among the views that share a tab.
import { data } from "./data.js";
import { byId, element, fill, range } from "./dom.js";
import { inOrder } from "./format.js";
import { update, viewOnShow, watch } from "./state.js";

const MOST_BUTTONS = 5;
const tabOf = (view) => view.tab || view.title;
const choiceOf = (view, name) => view.choices.find(([each]) => each === name)?.[1];
const viewsIn = (tab) => range(data.views.length).filter((index) => tabOf(data.views[index]) === tab);

// Of some views, the first that keeps most of the reader's present choices.
function showClosest(indices) {
  const kept = (index) => viewOnShow().choices.filter(([name, value]) => choiceOf(data.views[index], name) === value).length;
  update({ view: indices.reduce((best, index) => (kept(index) > kept(best) ? index : best)) });
}

function chooser([name, present]) {
  const siblings = viewsIn(tabOf(viewOnShow())), values = [...new Set(siblings.map((index) => choiceOf(data.views[index], name)))].filter(Boolean).sort(inOrder);
  const choose = (value) => {
    showClosest(siblings.filter((index) => choiceOf(data.views[index], name) === value));
    [...byId("choices").children].find((group) => group.ariaLabel === name)?.querySelector("select, [aria-pressed=true]")?.focus();
  };
  const controls = values.length < 2 ? element("b", {}, present)
    : values.length > MOST_BUTTONS ? element("select", { "aria-label": name, onchange: ({ target }) => choose(target.value) }, values.map((value) => element("option", { selected: value === present }, value)))
      : values.map((value) => element("button", { "aria-pressed": String(value === present), onclick: () => choose(value) }, value));
  return element("div", { role: "group", "aria-label": name }, element("small", {}, name), controls);
}

export function startViews() {
  const tabs = [...new Set(data.views.map(tabOf))];
  const radios = tabs.map((tab) => element("input", { type: "radio", name: "view", onchange: () => showClosest(viewsIn(tab)) }));
  fill(byId("views"), tabs.map((tab, index) => element("label", {}, radios[index], element("span", {}, tab))));
  watch(["view"], () => {
    const radio = radios[tabs.indexOf(tabOf(viewOnShow()))], strip = byId("views");
    radio.checked = true;
    // On a phone the tabs scroll sideways.
    strip.scrollLeft += radio.getBoundingClientRect().left - strip.clientWidth / 4;
    fill(byId("choices"), viewOnShow().choices.map(chooser));
  });
}
