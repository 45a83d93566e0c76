// All that the user has chosen, and the request for each layer that follows from it.

import { rounded } from "./dom.js";

const MOST_CLICKED_ORBITS = 5;
const SERIES_STEPS = 80;
const USUAL_KEEP = 250; // states in a column of the diagram
const MOST_KEEP = 4000;
const MOST_NUMBERS = 4e6; // in a diagram, so that it stays quick for a large map
// A map with more variables than this gets coarser grids and shorter periods, by this factor.
const [SMALL, THINNING] = [6, 4];

export class State {
  /** The arguments of bm.Map, or null before the first model. */
  model = null;
  variables = [];
  /** The ends of each slider, and the parameters whose values are still guesses. */
  ranges = {};
  guessed = [];
  /** The parameter of the diagram and of the chart's horizontal axis, and the chart's other. */
  parameter = null;
  second = null;
  /** The variable of the diagram, those of the portrait, and that of the series (null for all). */
  variable = null;
  plane = [];
  series = null;
  /** The starts that were clicked. */
  starts = [];
  /** The frames that the user has zoomed to, by view. */
  zoom = {};
  shows = { branches: true, curves: true, basins: false, manifolds: false };
  /** Whether the axes of variables are logarithmic. */
  isLog = false;
  steps = 2000;
  transient = 1000;
  period = 4;
  cells = 180;

  /** Take a model that the server has read. Unless it is `fresh`, choices that still apply stay. */
  open({ model, variables, ranges, order, guessed }, fresh) {
    const stays = (name) => !fresh && Object.hasOwn(this.ranges, name) && order.includes(name);
    if (fresh || String(variables) !== String(this.variables)) {
      Object.assign(this, { variable: variables[0], plane: variables.slice(0, 2) });
      Object.assign(this, { series: null, starts: [], zoom: {} });
    }
    const chosen = [...new Set([...[this.parameter, this.second].filter(stays), ...order])];
    const range = (name) => (stays(name) ? this.ranges : ranges)[name];
    this.ranges = Object.fromEntries(order.map((name) => [name, range(name)]));
    this.guessed = [...new Set([...guessed, ...(fresh ? [] : this.guessed)])];
    Object.assign(this, { model, variables });
    this.vary(chosen[0] ?? null, chosen[1] ?? null);
    for (const name of order) this.#include(name, model.params[name]);
  }

  vary(parameter, second) {
    if (parameter !== this.parameter) delete this.zoom.diagram;
    if (parameter !== this.parameter || second !== this.second) delete this.zoom.chart;
    Object.assign(this, { parameter, second });
  }

  setValues(values) {
    this.model = { ...this.model, params: { ...this.model.params, ...values } };
    this.guessed = this.guessed.filter((name) => !Object.hasOwn(values, name));
    for (const [name, value] of Object.entries(values)) this.#include(name, value);
  }

  setRange(name, ends) {
    this.ranges = { ...this.ranges, [name]: ends };
    if (name === this.parameter) delete this.zoom.diagram;
    if (name === this.parameter || name === this.second) delete this.zoom.chart;
  }

  setScale(isLog) {
    this.isLog = isLog;
    this.zoom.diagram &&= { x: this.zoom.diagram.x };
    delete this.zoom.portrait;
  }

  addStart(start) {
    const others = this.starts.filter((other) => String(other) !== String(start));
    this.starts = [...others, start].slice(-MOST_CLICKED_ORBITS);
  }

  /** Stretch a slider to a value. One of another size, as in real units, gets a new range. */
  #include(name, value) {
    const [low, high] = this.ranges[name];
    if (low <= value && value <= high) return;
    const ratio = value / (value > high ? high : low);
    const isNear = value === 0 || ratio < 0 || (0.5 <= ratio && ratio <= 2);
    if (!isNear) this.model = { ...this.model, box: {} }; // it was made for the old units
    const own = [value / 20, 2 * value].map((end) => rounded(end, 2));
    const ends = isNear ? [low, high, value] : own;
    this.ranges = { ...this.ranges, [name]: [Math.min(...ends), Math.max(...ends)] };
  }

  get diagramWindow() {
    return this.zoom.diagram?.x ?? this.ranges[this.parameter];
  }

  get chartFrame() {
    return this.zoom.chart ?? { x: this.ranges[this.parameter], y: this.ranges[this.second] };
  }

  get seriesSpan() {
    return this.zoom.series?.x ?? [0, Math.min(this.steps, SERIES_STEPS)];
  }

  /**
   * Each layer's request, or null. `pixels` is the size of the diagram, `frame` is the portrait's
   * or null while that is unknown, and `near` are the fixed points that were last shown.
   */
  requests({ pixels, frame, near }) {
    const { model, variables, plane, transient, shows, isLog } = this;
    const isSmall = variables.length <= SMALL;
    const named = ({ x, y }) => Object.fromEntries(plane.map((name, k) => [name, k ? y : x]));
    const inFrame = (isOn, more) =>
      isOn && frame ? { model, frame: named(frame), ...more } : null;

    const vary = { [this.parameter]: this.diagramWindow };
    const line = this.parameter && { model, vary, axes: [this.variable] };
    const heights = this.zoom.diagram?.y;
    const { x, y } = this.chartFrame;
    const sheet = this.second && { model, vary: { [this.parameter]: x, [this.second]: y } };
    const thinned = (count) => (isSmall ? count : Math.ceil(count / THINNING));
    const [period, cells] = [this.period, this.cells].map(thinned);
    return {
      orbits: {
        model,
        steps: this.steps,
        starts: this.starts,
        axes: plane,
        // The frame sets the ends of a graph, and how finely a zoom's dots are told apart.
        frame: frame && (plane.length === 1 || this.zoom.portrait) ? named(frame) : null,
        series: this.series ? [this.series] : variables,
        span: this.seriesSpan,
        isLog,
      },
      followed: near.length ? { model, axes: plane, near } : null,
      points: { model, axes: plane },
      diagram: line && { ...line, ...pixels, transient, keep: this.#keep(pixels), heights, isLog },
      branches: shows.branches ? line && { ...line, max_period: period } : null,
      basins: inFrame(shows.basins, { transient, cells, isLog }),
      manifolds: inFrame(shows.manifolds && plane.length > 1),
      chart: sheet && { ...sheet, transient, cells },
      curves: shows.curves ? sheet && { ...sheet, max_period: Math.ceil(period / 2) } : null,
    };
  }

  /** Only a share of the states falls in a zoomed frame, so more of them are kept. */
  #keep({ columns }) {
    const wanted = USUAL_KEEP * Math.max(1, this.zoom.diagram?.magnification ?? 1);
    return Math.ceil(Math.min(wanted, MOST_KEEP, MOST_NUMBERS / columns / this.variables.length));
  }
}

/** A request without what cannot change its answer: hints, and the values of what it varies. */
export function keyOf(request) {
  if (!request) return null;
  const { near, model, ...rest } = request;
  const isFixed = ([name]) => !Object.hasOwn(rest.vary ?? {}, name);
  const fixed = Object.entries(model.params).filter(isFixed);
  return [{ ...model, params: fixed }, rest];
}
