// A Bokeh plot in the page: its data and axes, and clicks and zooms by mouse or keyboard.

import { byId, element } from "./dom.js";
import { shareOf, valueAt } from "./framing.js";
import { Overlay } from "./overlay.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const ZOOMS = { "+": 0.5, "=": 0.5, "-": 2 };
const CURSOR_STEP = 0.02; // of the frame
const PAN_STEP = 0.2;
const LARGEST_PLAIN = 1e7; // larger ticks are written with an exponent
const LEAST_POWERS = 100; // the ratio of the ends from which Bokeh puts ticks at powers of ten only
const SHORTEST_DRAG = 4; // pixels
const NARROWEST = 2 ** 12 * Number.EPSILON; // relative: a narrower frame has no distinct columns
const SIDES = ["x", "y"];

const isWide = ([low, high]) => high - low > NARROWEST * Math.max(-low, high);

/** Powers of ten, or else enough digits for any zoom and too few for the rounding of a tick. */
function formatterFor({ ends: [low, high], isLog }) {
  const { LogTickFormatter, PrintfTickFormatter } = Bokeh.Models;
  if (isLog && high >= LEAST_POWERS * low) return new LogTickFormatter();
  const size = Math.max(-low, high);
  const decimals = 1 + Math.max(0, Math.ceil(Math.log10(size / (high - low))));
  return new PrintfTickFormatter({ format: size < LARGEST_PLAIN ? "%.13g" : `%.${decimals}e` });
}

/** The columns of several layers, end to end. */
function joined(parts) {
  if (parts.length === 1) return parts[0];
  const column = (name) => [name, parts.flatMap((part) => part[name])];
  return Object.fromEntries(Object.keys(parts[0]).map(column));
}

export class Plot {
  /** Called with `(x, y)`, with `{x: [low, high], y: [low, high]}`, and with nothing. */
  onclick = () => {};
  onzoom = () => {};
  onreset = () => {};

  /** The part of the plot within its axes. What is in it moves without a repaint of the plot. */
  frame = element("div", { className: "frame" });

  /** What is drawn. */
  layers = [];

  #cursor = element("div", { className: "cursor" });
  #place = [0.5, 0.5]; // the cursor's, in shares of the frame
  #rules = SIDES.map((side) => element("div", { className: `rule ${side}`, hidden: true }));
  #marked = [];
  #axes = { x: { isLog: false }, y: { isLog: false } }; // as last drawn or zoomed to
  #sources = new Map(); // with the parts that fill each
  #overlay = null;
  #redrawing = 0;

  static async embed(name, item) {
    const node = byId(`${name}-plot`);
    const [view] = await Bokeh.embed.embed_item(item, node.id);
    view.canvas_view.events_el.removeAttribute("tabindex"); // the plot is one stop for Tab, not two
    return new Plot(node, view.model);
  }

  constructor(node, model) {
    Object.assign(this, { node, model });
    for (const { data_source: source } of model.renderers) {
      if (source.name) this.#sources.set(source, []);
    }
    if (model.tags.includes("overlaid")) this.frame.append((this.#overlay = new Overlay()).canvas);
    this.frame.append(...this.#rules, this.#cursor);
    node.append(this.frame);
    const { inner_width, inner_height } = model.properties;
    for (const { change } of [inner_width, inner_height]) change.connect(() => this.#fitFrame());
    for (const { change } of [model.x_range, model.y_range]) change.connect(() => this.#redraw());
    this.#fitFrame();
    this.#listenToClicks();
    model.on_event("rangesupdate", () => this.#zoom((share) => share));
    node.addEventListener("keydown", (event) => this.#press(event));
  }

  /** An axis is `{ends, label, isLog}`. A layer has columns for sources that figures.py names. */
  draw(axes, layers) {
    for (const [side, axis] of Object.entries(axes)) this.#setAxis(side, axis);
    for (const [source, before] of this.#sources) {
      const parts = layers.map((layer) => layer[source.name]).filter(Boolean);
      if (parts.length === before.length && parts.every((part, k) => part === before[k])) continue;
      this.#sources.set(source, parts);
      if (parts.length) source.setv({ data: joined(parts) }, { check_eq: false, sync: false });
      else source.clear();
    }
    this.layers = layers;
    this.#redraw();
  }

  /** Mark the present value of the parameter on the horizontal axis, and on the vertical. */
  mark(...values) {
    if (String(values) === String(this.#marked)) return;
    this.#marked = values;
    this.#rule();
  }

  /** The place of a point on the screen, in pixels. */
  pixel(x, y) {
    const { left, bottom, width, height } = this.frame.getBoundingClientRect();
    const [across, up] = [shareOf(this.#axis("x"), x), shareOf(this.#axis("y"), y)];
    return [left + across * width, bottom - up * height];
  }

  #axis(side) {
    const { start, end } = this.model[`${side}_range`];
    return { ...this.#axes[side], ends: [start, end] };
  }

  /** A zoom in progress is left alone, unless the axis changes. */
  #setAxis(side, { ends = [1, 2], label = "", isLog = false }) {
    const before = this.#axes[side];
    const axis = this.#guide(side);
    this.#axes[side] = { ends, isLog };
    if (JSON.stringify(this.#axes[side]) !== JSON.stringify(before)) this.#setEnds(side, ends);
    if (isLog !== before.isLog) {
      const { LinearScale, LogScale, BasicTicker, LogTicker } = Bokeh.Models;
      const { desired_num_ticks } = axis.ticker;
      this.model[`${side}_scale`] = isLog ? new LogScale() : new LinearScale();
      axis.ticker = new (isLog ? LogTicker : BasicTicker)({ desired_num_ticks });
    }
    axis.axis_label = label;
  }

  #setEnds(side, ends) {
    this.#axes[side].ends = ends;
    this.model[`${side}_range`].setv({ start: ends[0], end: ends[1] });
    const [axis, formatter] = [this.#guide(side), formatterFor(this.#axes[side])];
    if (formatter.format !== axis.formatter.format) axis.formatter = formatter;
  }

  #guide(side) {
    return (side === "x" ? this.model.below : this.model.left)[0];
  }

  #fitFrame() {
    const { inner_width, inner_height, min_border_top, min_border_right } = this.model;
    this.frame.style.inset = `${min_border_top}px ${min_border_right}px auto auto`;
    Object.assign(this.frame.style, { width: `${inner_width}px`, height: `${inner_height}px` });
    this.#redraw();
  }

  #redraw() {
    this.#redrawing ||= requestAnimationFrame(() => {
      this.#redrawing = 0;
      this.#rule();
      const axes = { x: this.#axis("x"), y: this.#axis("y") };
      this.#overlay?.draw(this.layers, axes, this.model.inner_width, this.model.inner_height);
    });
  }

  #rule() {
    this.#marked.forEach((value, k) => {
      const share = shareOf(this.#axis(SIDES[k]), value);
      this.#rules[k].hidden = !(share >= 0 && share <= 1);
      this.#rules[k].style[k ? "bottom" : "left"] = `${100 * share}%`;
    });
  }

  /** Bokeh's own tap leaves out a click that is slow, or that comes soon after another. */
  #listenToClicks() {
    let pressed;
    this.node.addEventListener("pointerdown", (event) => (pressed = event), { capture: true });
    this.node.addEventListener("click", ({ clientX: x, clientY: y }) => {
      const { left, bottom, width, height } = this.frame.getBoundingClientRect();
      const place = [(x - left) / width, (bottom - y) / height];
      const moved = pressed && Math.hypot(x - pressed.clientX, y - pressed.clientY);
      if (moved > SHORTEST_DRAG || place.some((share) => share < 0 || share > 1)) return;
      this.#click(place);
    });
  }

  #click(place) {
    this.onclick(...SIDES.map((side, k) => valueAt(this.#axis(side), place[k])));
  }

  /** Zoom to where `change(share, k)` takes the ends of each side. */
  #zoom(change) {
    const [x, y] = SIDES.map((side, k) =>
      [0, 1].map((share) => valueAt(this.#axis(side), change(share, k))),
    );
    const isPossible = isWide(x) && isWide(y);
    // The axes move at once, since a second key may come before the next picture.
    for (const [side, ends] of Object.entries({ x, y })) {
      this.#setEnds(side, isPossible ? ends : this.#axes[side].ends);
    }
    if (isPossible) this.onzoom({ x, y });
  }

  #press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [arrow, zoom, place] = [ARROWS[event.key], ZOOMS[event.key], this.#place];
    if (arrow && event.shiftKey) {
      this.#zoom((share, k) => share + arrow[k] * PAN_STEP);
    } else if (arrow) {
      const moved = place.map((share, k) => share + arrow[k] * CURSOR_STEP);
      this.#place = moved.map((share) => Math.min(1, Math.max(0, share)));
      const [left, bottom] = this.#place.map((share) => `${100 * share}%`);
      Object.assign(this.#cursor.style, { left, bottom });
    } else if (zoom) {
      this.#zoom((share, k) => place[k] + zoom * (share - place[k]));
    } else if (event.key === "Enter" || event.key === " ") {
      this.#click(place);
    } else if (event.key === "0") {
      this.onreset();
    } else {
      return;
    }
    event.preventDefault();
  }
}
