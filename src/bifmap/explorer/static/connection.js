// The socket to the server, and its messages.

import { byId } from "./dom.js";

const { ndarray } = Bokeh.require("core/util/ndarray");
const TYPES = { uint8: Uint8Array, uint32: Uint32Array, float64: Float64Array };

export const socket = new WebSocket(new URL("socket", document.baseURI.replace(/^http/, "ws")));
socket.binaryType = "arraybuffer";
socket.addEventListener("close", ({ reason }) => {
  const cause = reason || "The connection to bifmap is lost.";
  byId("lost").textContent = `${cause} Nothing is computed any more, but your text is still here.`;
  byId("lost").hidden = false;
  document.body.classList.add("lost");
});

/** The first message, which says what the page starts with. */
export const greeting = await new Promise((resolve) => {
  socket.addEventListener("message", ({ data }) => resolve(JSON.parse(data)), { once: true });
});

/** The inverse of `encoded` in reply.py. */
export function decoded(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const text = new TextDecoder().decode(new Uint8Array(buffer, 4, length));
  return JSON.parse(text, (_, value) => {
    if (!value?.["(array)"]) return value;
    const [dtype, shape, start, end] = value["(array)"];
    const array = new TYPES[dtype](buffer.slice(4 + length + start, 4 + length + end));
    if (shape.length === 1) return array;
    return ndarray(dtype === "uint8" ? inked(array) : array, { dtype: "uint32", shape });
  });
}

/** Black pixels with these opacities. */
function inked(opacities) {
  const pixels = new Uint32Array(opacities.length);
  for (let k = 0; k < pixels.length; k++) pixels[k] = opacities[k] << 24;
  return pixels;
}
