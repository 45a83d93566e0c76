// What each view should show, given the user's choices and the replies so far.

import { steady, withFixedPoints } from "./framing.js";

const NO_ZERO = { remarks: ["A fixed point on the edge has a zero, which the axis cannot show."] };

export class Pictures {
  /** The fixed points: from the full search, or until then as Newton's method has followed them. */
  cycles = null;
  /** The ends of the axes that follow the data. */
  fitted = {};

  constructor(state, layers) {
    Object.assign(this, { state, layers });
  }

  /** The portrait's frame, or null while it is unknown. */
  get frame() {
    const { x, y } = this.fitted;
    return this.state.zoom.portrait ?? (x && y ? { x, y } : null);
  }

  /** Take note of a layer's reply. */
  add(layer, reply) {
    const { fitted, layers } = this;
    const { facts } = reply;
    // A frame shrinks only when the slider rests, which is when the search answers.
    const options = { isLog: this.state.isLog, mayShrink: !layers.points.isStale };
    const fit = (name, range) => (fitted[name] = steady(fitted[name], range, options));
    if (layer === "diagram") {
      if (!facts.zoomed) fitted.diagram = facts.heights;
      fitted.exponents = steady(fitted.exponents, facts.exponents);
    } else if (["orbits", "followed", "points"].includes(layer)) {
      if (layer !== "orbits") this.cycles = layers.points.current ?? reply;
      const { extent = [], heights } = layers.orbits.reply?.facts ?? {};
      const [x, y = x] = withFixedPoints(extent, this.cycles?.facts.points ?? [], this.state.isLog);
      fit("x", x);
      fit("y", y);
      fit("series", heights);
    }
  }

  get diagram() {
    const { parameter, variable, zoom, diagramWindow: ends, isLog } = this.state;
    const y = { ends: zoom.diagram?.y ?? this.fitted.diagram, label: variable, isLog };
    const exponents = {
      x: { ends, label: parameter },
      y: { ends: this.fitted.exponents, label: "λ" },
    };
    return {
      ...this.#layered("diagram", "branches"),
      axes: { diagram: { x: { ends }, y }, exponents },
      absence: parameter ? "" : "An orbit diagram needs a parameter.",
    };
  }

  get chart() {
    const { parameter, second, chartFrame } = this.state;
    const x = { ends: chartFrame.x, label: parameter };
    return {
      ...this.#layered("chart", "curves"),
      axes: { chart: { x, y: { ends: chartFrame.y, label: second } } },
      absence: second ? "" : "A chart needs two parameters.",
    };
  }

  get portrait() {
    const { cycles, frame } = this;
    const { plane, isLog } = this.state;
    const [across, up = `next ${across}`] = plane;
    const { replies, isStale, isComplete } = this.#layered("orbits", "basins", "manifolds");
    const [x, y] = [{ ends: frame?.x, label: across }, { ends: frame?.y, label: up }];
    return {
      replies: [...replies, cycles],
      faint: this.#hasCurrentCycles ? null : cycles,
      isStale,
      isComplete: isComplete && this.layers.points.isComplete,
      axes: { portrait: { x: { ...x, isLog }, y: { ...y, isLog } } },
      // The orbits' legend is the time series', and the fixed points' notes are the multipliers'.
      key: [cycles, ...replies.slice(1)].flatMap((reply) => reply?.key ?? []),
      notes: [...replies, { error: cycles?.error }, isLog && NO_ZERO],
    };
  }

  get series() {
    const { reply } = this.layers.orbits;
    const y = { ends: this.fitted.series, isLog: this.state.isLog };
    return {
      ...this.#layered("orbits"),
      axes: { series: { x: { ends: this.state.seriesSpan, label: "step" }, y } },
      notes: [{ warnings: reply?.warnings }],
    };
  }

  get multipliers() {
    return {
      replies: [this.cycles],
      isStale: !this.#hasCurrentCycles,
      isComplete: this.layers.points.isComplete,
      axes: { multipliers: {} },
      key: [],
    };
  }

  get #hasCurrentCycles() {
    const { followed, points } = this.layers;
    return Boolean(this.cycles) && [followed.current, points.current].includes(this.cycles);
  }

  /** A layer with others over it. These are left out as soon as they are out of date. */
  #layered(...names) {
    const [first, ...others] = names.map((name) => this.layers[name]);
    return {
      replies: [first.reply, ...others.map((layer) => layer.current)],
      isStale: first.isStale,
      isComplete: [first, ...others].every((layer) => layer.isComplete),
    };
  }
}
