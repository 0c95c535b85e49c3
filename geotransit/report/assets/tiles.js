// The background map, without the pictures that a tile server sends with a refusal.
import { element } from "./dom.js";
import { L } from "./maps.js";

// An <img> shows a picture whatever the status that came with it, and `fetch` may read the status only where the server
// allows. An <object> fails on an error status from any server, and leaves a good picture in the browser's cache.
function isServed(address) {
  return new Promise((resolve) => {
    const answer = (served) => () => {
      resolve(served);
      probe.remove();
    };
    const probe = element("object", { class: "tile-probe", type: "image/png", data: address, inert: "", onload: answer(true), onerror: answer(false) });
    document.body.append(probe);
  });
}

export const Tiles = L.TileLayer.extend({
  createTile(place, done) {
    const address = this.getTileUrl(place), fail = () => done(new Error(`${address} was not served`), tile);
    const tile = element("img", { alt: "", onload: () => done(null, tile), onerror: fail });
    isServed(address).then((served) => (served ? tile.setAttribute("src", address) : fail()));
    return tile;
  },
});
