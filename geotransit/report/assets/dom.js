// Making elements. Text always enters the page as text, never as markup.
export const byId = (id) => document.getElementById(id);

export function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else if (value !== false && value !== undefined && value !== null) node.setAttribute(name, value);
  }
  return fill(node, children);
}

// Replace a node's children. Lists are flattened, and blanks are skipped.
export function fill(node, ...children) {
  node.replaceChildren();
  for (const child of children.flat(Infinity)) if (child) node.append(child);
  return node;
}

export function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function showTooltip(event, ...content) {
  const box = fill(byId("tooltip"), content);
  box.hidden = false;
  const place = (at, size, room) => Math.max(4, at + size + 20 > room ? at - size - 14 : at + 14);
  box.style.left = `${place(event.clientX, box.offsetWidth, innerWidth)}px`;
  box.style.top = `${place(event.clientY, box.offsetHeight, innerHeight)}px`;
}

export function hideTooltip() {
  byId("tooltip").hidden = true;
}

// Labels and values in two columns.
export function factList(pairs) {
  return element("dl", { class: "facts" }, pairs.map(([label, value]) => [element("dt", {}, label), element("dd", {}, value)]));
}

export const isPhone = () => matchMedia("screen and (max-width: 760px)").matches;
export const isPrinting = () => document.body.classList.contains("printing");
export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
export const range = (count) => Array.from({ length: count }, (_, index) => index);
