// Unpacks the result's data; packing.py is the writer.
import { byId, range } from "./dom.js";
import { fieldOf, isBlank } from "./format.js";
import { state } from "./state.js";
import { timesReader } from "./times.js";

export let data;

async function inflate(base64) {
  const text = atob(base64), packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

export async function loadData() {
  const bytes = await inflate(byId("data").textContent);
  const length = new DataView(bytes.buffer).getUint32(0, true);
  data = JSON.parse(new TextDecoder().decode(bytes.subarray(4, 4 + length)));
  data.bytes = bytes.subarray(4 + length);
  for (const [id, table] of [...Object.entries(data.layers), ...Object.entries(data.tables)]) {
    Object.assign(table, { id, columns: new Map(table.columns) });
  }
  for (const layer of Object.values(data.layers)) layer.shapes = unpackArray(layer.shapes);
  for (const style of data.styles) style.layer = data.layers[style.layer];
  for (const view of data.views) view.styles = view.styles.map((index) => data.styles[index]);
}

export function unpackArray([start, count, width]) {
  const numbers = new Uint32Array(count), { bytes } = data;
  for (let plane = 0; plane < width; plane++) {
    for (let i = 0, at = start + plane * count; i < count; i++) numbers[i] |= bytes[at + i] << (8 * plane);
  }
  return numbers;
}

// A function from a row to its value in a column of a layer or table, or null if there is no such column.
export function reader(table, name, design = state.design) {
  const column = table.columns.get(name);
  if (!column) return null;
  if (column.times) return timesReader(table, column.times);
  const { values, designs } = column, codes = (column.unpacked ??= unpackArray(column.codes));
  if (!designs) return (row) => values[codes[row]];
  const place = designs.indexOf(design);
  return place < 0 ? () => null : (row) => values[codes[row * designs.length + place]];
}

export const valuesOf = (table, name, rows = range(table.length)) => rows.map(reader(table, name));

// Whether each row of a layer or table belongs to one design.
export const isPerDesign = (table) => Boolean(data.alternatives) && table.columns.has("design") && table !== data.tables[data.alternatives.table];

export function rowsOf(table, design = state.design) {
  const rows = range(table.length), designOf = isPerDesign(table) && reader(table, "design");
  return designOf ? rows.filter((row) => designOf(row) === design) : rows;
}

export function rowsWith(table, rows, name, key) {
  const valueAt = reader(table, name);
  return key === undefined ? [] : rows.filter((row) => String(valueAt(row)) === key);
}

export const keyOf = (layer, row) => String(reader(layer, layer.key)(row));

export function nameOf(layer, row) {
  const name = reader(layer, layer.name)?.(row);
  return isBlank(name) || layer.name === layer.key ? `${fieldOf(layer.key).label} ${keyOf(layer, row)}` : String(name);
}
