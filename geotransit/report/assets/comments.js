// Reviewers' comments: pinned on the map, kept in the browser, and passed around as GeoJSON.
import { data } from "./data.js";
import { designName, designs } from "./designs.js";
import { byId, element, fill } from "./dom.js";
import { saveGeoJson } from "./download.js";
import { L, map } from "./maps.js";
import { wholeBox } from "./marks.js";
import { state, update, viewOnShow, watch } from "./state.js";

const COMMENTS_VERSION = 1;
const review = { comments: [], pins: L.layerGroup(), author: "" };

const storageKey = () => `geotransit comments ${location.pathname} ${data.title}`;
const tellReviewer = (text) => { byId("comment-status").textContent = text; };
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function commentFeatures() {
  return review.comments.map(({ at, ...properties }) => ({ type: "Feature", properties, geometry: { type: "Point", coordinates: at } }));
}

// A comment from a feature, which a GIS may have rewritten; null if it is not one.
function commentFrom(feature) {
  const { type, coordinates } = feature?.geometry ?? {}, properties = feature?.properties ?? {};
  const at = type === "MultiPoint" ? coordinates?.[0] : type === "Point" ? coordinates : null;
  const placed = Array.isArray(at) && Number.isFinite(at[0]) && Number.isFinite(at[1]) && Math.abs(at[0]) <= 360 && Math.abs(at[1]) <= 90;
  const [comment, author, date, view, design] = ["comment", "author", "date", "view", "design"].map((name) => (typeof properties[name] === "object" ? "" : String(properties[name] ?? "")));
  return placed && comment.trim() ? { at: at.slice(0, 2), comment, author, date, view, design } : null;
}

// Adds those that are new, and returns how many were.
function addComments(comments) {
  const identity = ({ at, comment, author }) => JSON.stringify([at.map((degrees) => degrees.toFixed(6)), comment, author]);
  const known = new Set(review.comments.map(identity));
  const fresh = comments.filter((comment) => !known.has(identity(comment)) && known.add(identity(comment)));
  review.comments = review.comments.concat(fresh);
  return fresh.length;
}

function keepComments() {
  showComments();
  try {
    localStorage.setItem(storageKey(), JSON.stringify(commentFeatures()));
  } catch {
    tellReviewer("This browser will not keep the comments. Save them before you close the page.");
  }
}

// On a map across the date line, longitudes run on past 180.
function placeOf({ at: [longitude, latitude] }) {
  return [latitude, longitude < 0 && wholeBox().right > 1 ? longitude + 360 : longitude];
}

function editComment(comment) {
  const text = element("textarea", { rows: 4, required: true, "aria-label": "Comment", placeholder: "Your comment" }, comment.comment);
  const author = element("input", { "aria-label": "Your name", placeholder: "Your name (optional)", value: comment.author });
  const finish = (kept) => {
    const others = review.comments.filter((each) => each !== comment);
    review.comments = !kept ? others : review.comments.includes(comment) ? review.comments : [...others, comment];
    map.closePopup();
    map.getContainer().focus({ preventScroll: true });
    tellReviewer("Save the comments as a file to send them on.");
    keepComments();
  };
  const onsubmit = (event) => {
    event.preventDefault();
    review.author = author.value;
    Object.assign(comment, { comment: text.value, author: author.value });
    finish(Boolean(text.value.trim()));
  };
  const form = element("form", { class: "comment-form", onsubmit }, text, author, element("div", { class: "buttons" },
    element("button", { class: "primary" }, "Keep"), element("button", { type: "button", onclick: () => finish(false) }, "Delete")));
  // A stray click on the map must not throw away what was typed.
  L.popup({ minWidth: 230, closeOnClick: false, autoPanPaddingTopLeft: [10, 64] }).setLatLng(placeOf(comment)).setContent(form).openOn(map);
  text.focus({ preventScroll: true });
}

export function pinComment(place) {
  const { lng, lat } = place.wrap(), at = [lng, lat].map((degrees) => Number(degrees.toFixed(6)));
  update({ pinning: false });
  editComment({ at, comment: "", author: review.author, date: new Date().toISOString().slice(0, 10), view: viewOnShow().title, design: state.design ?? "" });
}

// Bring back what the reviewer was looking at.
function revisit(comment) {
  const view = data.views.findIndex(({ title }) => title === comment.view);
  update({ view: view < 0 ? state.view : view, design: designs.ids.includes(comment.design) ? comment.design : state.design });
  map.panTo(placeOf(comment), { animate: false });
  byId("panes").scrollIntoView({ block: "nearest" });
  editComment(comment);
}

function showComments() {
  review.pins.clearLayers();
  fill(byId("comments"), review.comments.map((comment, index) => {
    const icon = L.divIcon({ className: "pin", html: element("span", {}, String(index + 1)), iconSize: [24, 24], iconAnchor: [0, 24] });
    L.marker(placeOf(comment), { icon, title: comment.comment }).on("click keypress", () => editComment(comment)).addTo(review.pins);
    const about = [comment.author, comment.date, designs.ids.includes(comment.design) && designName(comment.design)].filter(Boolean).join(" · ");
    return element("li", {}, element("button", { class: "link", onclick: () => revisit(comment) }, comment.comment), element("small", {}, about));
  }));
  byId("save-comments").disabled = !review.comments.length;
}

async function loadCommentFile(file) {
  let content;
  try {
    content = JSON.parse(await file.text());
  } catch {
    return `${file.name} is not GeoJSON. Choose a file made by “Save comments”.`;
  }
  if (content?.format_version > COMMENTS_VERSION) return `${file.name} comes from a newer report. Open it there.`;
  const features = Array.isArray(content?.features) ? content.features : [content], comments = features.map(commentFrom).filter(Boolean);
  const added = addComments(comments), known = comments.length - added, skipped = features.length - comments.length;
  return [
    `${file.name}: ${counted(added, "comment")} added.`,
    known && `${known} already here.`,
    skipped && `${counted(skipped, "feature")} skipped: a comment is a point in WGS84 with text in “comment”.`,
    typeof content?.report === "string" && content.report !== data.title && `They were made on another report, “${content.report}”.`,
  ].filter(Boolean).join(" ");
}

export function startComments() {
  review.pins.addTo(map);
  try {
    addComments(JSON.parse(localStorage.getItem(storageKey()) ?? "[]").map(commentFrom).filter(Boolean));
  } catch {
    // A notebook or a private window may refuse storage; the reviewer is told on first writing.
  }
  showComments();
  byId("add-comment").onclick = () => {
    update({ pinning: !state.pinning });
    if (!state.pinning) return;
    map.getContainer().focus({ preventScroll: true });
    byId("panes").scrollIntoView({ block: "nearest" });
  };
  byId("save-comments").onclick = () => saveGeoJson(`${data.title} comments`, commentFeatures(), { format_version: COMMENTS_VERSION, report: data.title });
  byId("load-comments").onclick = () => byId("comment-file").click();
  byId("comment-file").onchange = async ({ target }) => {
    tellReviewer((await Promise.all([...target.files].map(loadCommentFile))).join(" "));
    target.value = "";
    keepComments();
  };
  watch(["pinning"], () => {
    byId("add-comment").setAttribute("aria-pressed", state.pinning);
    document.body.classList.toggle("pinning", state.pinning);
  });
}
