// A canvas over a plot, for the orbits and fixed points that must keep up with a slider.
// Bokeh's own glyphs take several frames to change and paint.

import { element } from "./dom.js";
import { shareOf } from "./framing.js";

const SMALLEST_ROUND = 3; // pixels: smaller dots are squares, which are quicker
const FAINT = 0.35;
const FAR = 1e3; // in frames: a line to a place much farther out would not be drawn at all
// Bokeh's markers of these names, with radius 1.
const MARKERS = {
  circle: "M1 0A1 1 0 0 0 -1 0A1 1 0 0 0 1 0",
  cross: "M-1 0H1M0 -1V1",
  diamond: "M0 1L.67 0L0 -1L-.67 0Z",
  square: "M-1 -1H1V1H-1Z",
  triangle: "M-1 .58H1L0 -1.15Z",
};

const rowsOf = (columns = { x: [] }) =>
  columns.x.map((_, k) => Object.fromEntries(Object.entries(columns).map(([n, c]) => [n, c[k]])));

export class Overlay {
  canvas = element("canvas");

  /** Draw the `lines`, `dots` and `marks` of each layer, in a frame of this size in pixels. */
  draw(layers, axes, width, height) {
    const { canvas } = this;
    const pixels = [width, height].map((side) => Math.round(side * devicePixelRatio));
    if (String(pixels) !== String([canvas.width, canvas.height])) {
      [canvas.width, canvas.height] = pixels;
    }
    const context = canvas.getContext("2d");
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, width, height);
    const place = (x, y, ofZero = NaN) => {
      const share = (axis, value) => (axis.isLog && value === 0 ? ofZero : shareOf(axis, value));
      const [across, up] = [share(axes.x, x), share(axes.y, y)];
      const shrink = Math.max(1, Math.hypot(across, up) / FAR);
      return [(width * across) / shrink, height * (1 - up / shrink)];
    };
    for (const [kind, draw] of Object.entries({ lines: line, dots, marks: mark })) {
      for (const layer of layers) {
        context.globalAlpha = layer.isFaint ? FAINT : 1;
        for (const row of rowsOf(layer[kind])) draw(context, place, row);
      }
    }
  }
}

function line(context, place, { x, y, colour, width }) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "bevel" });
  context.beginPath();
  let isJoined = false;
  x.forEach((_, k) => {
    const [left, top] = place(x[k], y[k]);
    context[isJoined ? "lineTo" : "moveTo"](left, top); // these skip what is not finite
    isJoined = Number.isFinite(left + top);
  });
  context.stroke();
}

function dots(context, place, { x, y, colour, size }) {
  context.fillStyle = colour;
  x.forEach((_, k) => {
    const [left, top] = place(x[k], y[k]);
    if (size < SMALLEST_ROUND) return context.fillRect(left - size / 2, top - size / 2, size, size);
    context.beginPath();
    context.arc(left, top, size / 2, 0, 2 * Math.PI);
    context.fill();
  });
}

function mark(context, place, { x, y, marker, edge, fill, size, label, lift }) {
  const [left, top] = place(x, y, 0); // a logarithmic axis has its zeros on the edge
  if (!Number.isFinite(left + top)) return;
  const path = new Path2D();
  path.addPath(new Path2D(MARKERS[marker]), { a: size / 2, d: size / 2, e: left, f: top });
  Object.assign(context, { strokeStyle: edge, fillStyle: fill, lineWidth: 1.3 });
  context.fill(path);
  context.stroke(path);
  Object.assign(context, { fillStyle: "black", font: "11px system-ui, sans-serif" });
  context.fillText(label, left + 5, top - lift - 2);
}
