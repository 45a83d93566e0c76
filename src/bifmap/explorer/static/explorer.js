// Links the views. Whatever the user does changes the state, and `refresh` does the rest.

import { Controls } from "./controls.js";
import { Editor } from "./editor.js";
import { Exports } from "./exports.js";
import {
  bifurcationAt,
  describeBifurcation,
  listBifurcations,
  listFixedPoints,
} from "./findings.js";
import { shareOf } from "./framing.js";
import { Layer } from "./layer.js";
import { Pictures } from "./pictures.js";
import { State, keyOf } from "./state.js";
import { View } from "./view.js";

// In ms. At first the processor is left to the orbits. The slow layers wait for a slider to rest.
const SLOW = ["points", "branches", "basins", "manifolds", "chart", "curves"].map((n) => [n, 250]);
const PAUSES = { orbits: 0, followed: 30, diagram: 40, ...Object.fromEntries(SLOW) };
// Painting takes longer than computing. The time series, which comes with the portrait, gives way.
const DELAYS = { portrait: { stale: 60 }, series: { current: 40, stale: 250 } };
const MOST_PIXELS = { columns: 1200, rows: 800 };
const DIAGRAM_BORDERS = { columns: 64, rows: 12 }; // pixels

const bifurcationsIn = (reply) => reply?.facts.bifurcations ?? [];

export class Explorer {
  state = new State();
  layers = {};
  views = {};
  pictures = new Pictures(this.state, this.layers);

  /** The model at the bifurcation that is described. */
  #described = null;
  /** What the axes of variables mean. */
  #meaning;

  constructor(plots, greeting) {
    this.plots = plots;
    const onchange = () => this.refresh();
    for (const [name, pause] of Object.entries(PAUSES)) {
      const onreply = (reply) => this.pictures.add(name, reply);
      this.layers[name] = new Layer(name, { pause, onreply, onchange });
    }
    const list = (view) => (replies) =>
      listBifurcations(view, bifurcationsIn(replies[1]), (point) => this.#choose(view, point));
    this.#addView("portrait");
    this.#addView("series");
    this.#addView("multipliers", ([reply]) => listFixedPoints(reply?.facts.points ?? []));
    this.#addView("diagram", list("diagram"));
    this.#addView("chart", list("chart"));
    this.controls = new Controls(this.state, onchange);
    this.editor = new Editor(this.state, greeting, this.#open.bind(this));
    new Exports(() => this.#shown());
    this.#listenToClicks();
    new ResizeObserver(() => this.#measure()).observe(plots.diagram.node);
    // The exponents share the diagram's axis, whose place depends on the width of its numbers.
    const { model } = plots.diagram;
    model.properties.inner_width.change.connect(() => {
      const { outer_width, inner_width, min_border_right } = model;
      plots.exponents.model.min_border_left = outer_width - inner_width - min_border_right;
    });
    this.#measure();
  }

  refresh() {
    const { state, layers, plots } = this;
    if (!state.model) return;
    if (this.#described && state.model !== this.#described) {
      this.#described = null;
      describeBifurcation(null);
    }
    const meaning = String([state.plane, state.isLog]);
    if (meaning !== this.#meaning) this.#erase(["chart", "curves", "branches"]);
    this.#meaning = meaning;
    const { pictures } = this;
    const near = pictures.cycles?.facts.points?.map(({ point }) => point) ?? [];
    const requests = state.requests({ pixels: this.pixels, frame: pictures.frame, near });
    for (const name in requests) layers[name].want(requests[name], keyOf(requests[name]));
    this.controls.update(layers.orbits.reply?.facts.start);
    const [x, y] = [state.parameter, state.second].map((name) => state.model.params[name]);
    plots.diagram.mark(x);
    plots.exponents.mark(x);
    plots.chart.mark(x, y);
    for (const [name, view] of Object.entries(this.views)) {
      view.reset.disabled = !state.zoom[name];
      view.show(pictures[name]);
    }
  }

  /** Under other axes the old pictures would be nonsense, even faded. */
  #erase(spared = []) {
    for (const name in this.layers) if (!spared.includes(name)) this.layers[name].want(null);
    this.pictures = new Pictures(this.state, this.layers);
  }

  #addView(name, onpaint) {
    const { state } = this;
    const plot = this.plots[name];
    plot.onzoom = (frame) => {
      state.zoom[name] = frame;
      if (name === "diagram") {
        const whole = { ends: this.pictures.fitted.diagram ?? frame.y, isLog: state.isLog };
        frame.magnification = 1 / (shareOf(whole, frame.y[1]) - shareOf(whole, frame.y[0]));
      }
      this.refresh();
    };
    plot.onreset = () => {
      delete state.zoom[name];
      this.refresh();
    };
    const options = { onreset: plot.onreset, onpaint, delays: DELAYS[name] };
    this.views[name] = new View(name, this.plots, options);
  }

  #listenToClicks() {
    const { state, plots } = this;
    const clicked = (name, values) => (x, y) => {
      const found = bifurcationsIn(this.views[name]?.picture.replies[1]);
      const point = bifurcationAt(plots[name], found, x, y);
      if (point) this.#choose(name, point);
      else state.setValues(values(x, y));
      this.refresh();
    };
    const alone = (x) => ({ [state.parameter]: x });
    plots.diagram.onclick = clicked("diagram", alone);
    plots.exponents.onclick = clicked("exponents", alone);
    plots.chart.onclick = clicked("chart", (x, y) => ({ ...alone(x), [state.second]: y }));
    plots.portrait.onclick = (...place) => {
      const own = this.layers.orbits.reply?.facts.start;
      if (!own) return;
      state.addStart(state.variables.map((name, k) => place[state.plane.indexOf(name)] ?? own[k]));
      this.refresh();
    };
  }

  #choose(view, point) {
    // Its button may have outlasted the values for which it was found.
    if (!bifurcationsIn(this.views[view].picture.replies[1]).includes(point)) return;
    this.state.setValues(point.params);
    this.#described = this.state.model;
    describeBifurcation(point);
    this.refresh();
  }

  #open(facts, fresh) {
    if (fresh || String(facts.variables) !== String(this.state.variables)) this.#erase();
    this.state.open(facts, fresh);
    this.controls.build();
    this.refresh();
  }

  #measure() {
    const { clientWidth: columns, clientHeight: rows } = this.plots.diagram.node;
    const pixels = (side, size) => {
      const inside = Math.round((size - DIAGRAM_BORDERS[side]) * Math.min(devicePixelRatio, 2));
      return [side, Math.max(100, Math.min(inside, MOST_PIXELS[side]))];
    };
    this.pixels = Object.fromEntries([pixels("columns", columns), pixels("rows", rows)]);
    this.refresh();
  }

  /** What an export needs. The model is sent once, and not with each layer. */
  #shown() {
    const layers = Object.entries(this.layers).filter(([, { request }]) => request);
    const views = Object.entries(this.views).filter(([, view]) => !view.refusal);
    return {
      model: this.state.model,
      layers: Object.fromEntries(
        layers.map(([name, { request }]) => [name, { ...request, model: null }]),
      ),
      frames: Object.fromEntries(views.map(([name, { picture }]) => [name, picture.axes[name]])),
    };
  }
}
