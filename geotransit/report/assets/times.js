// Travel times from the feature last clicked, as a column of its layer; travel_times.py is the writer.
import { keyOf, unpackArray } from "./data.js";
import { range } from "./dom.js";
import { state } from "./state.js";

function unpackTimes(layer, times) {
  const [origins, originOf, placeOf] = [times.origins, times.originOf, times.placeOf].map(unpackArray);
  const bands = Uint8Array.from(unpackArray(times.steps));
  for (let i = layer.length; i < bands.length; i++) bands[i] += bands[i - layer.length];
  return { origins, originOf, placeOf, bands, rows: new Map(range(layer.length).map((row) => [keyOf(layer, row), row])) };
}

// The row that was clicked, and the row whose times are on show: the same, unless the page stores only some.
export function originRows(layer, times) {
  const { rows, origins, originOf } = (times.unpacked ??= unpackTimes(layer, times));
  const asked = rows.get(state.clicked[layer.id]) ?? rows.get(times.start) ?? 0;
  return [asked, origins[originOf[asked]]];
}

// A time is the lower end of its band.
export function timesReader(layer, times) {
  const [origin] = originRows(layer, times), { originOf, placeOf, bands } = times.unpacked, first = originOf[origin] * layer.length;
  return (row) => bands[first + placeOf[row]] * times.step;
}

export const formatBand = ({ step, longest }) => (minutes) => (minutes >= longest ? `no way within ${longest}` : `${minutes} to ${minutes + step}`);
