// Sliders, fields and selectors. Each changes the state and calls `refresh`.

import { byId, element, numberField, numberIn, rounded, setNumber, setOptions } from "./dom.js";

const SLIDER_STEPS = 200; // at least; the step is a power of ten
const COUNTS = ["steps", "transient", "period", "cells"];
const ALL = "(all)"; // no variable has such a name
const UNORDERED = "The lower end must be less than the upper.";

export class Controls {
  #ownStart = [];
  #sliders = new Map();
  #startFields = [];
  #shownBox = null;

  constructor(state, refresh) {
    Object.assign(this, { state, refresh });
    for (const id of COUNTS) {
      this.#on(id, (field) => field.reportValidity() && (state[id] = field.valueAsNumber));
    }
    for (const name of Object.keys(state.shows)) {
      this.#on(`show-${name}`, (box) => (state.shows[name] = box.checked));
    }
    this.#on("log", (box) => state.setScale(box.checked));
    this.#on("diagram-parameter", ({ value }) => {
      state.vary(value, value === state.second ? state.parameter : state.second);
      this.#showChoices();
    });
    this.#on("chart-parameter", ({ value }) => state.vary(state.parameter, value));
    this.#on("diagram-variable", ({ value }) => {
      state.variable = value;
      state.zoom.diagram &&= { x: state.zoom.diagram.x };
    });
    this.#on("series-variable", ({ value }) => (state.series = value === ALL ? null : value));
    ["portrait-x", "portrait-y"].forEach((id, k) =>
      this.#on(id, ({ value }) => {
        const { plane } = state;
        state.plane = plane.includes(value) ? plane.toReversed() : plane.with(k, value);
        delete state.zoom.portrait;
        this.#showChoices();
      }),
    );
    this.#on("own-start", () => this.#setOption("start", null), "click");
    this.#on("clear-orbits", () => (state.starts = []), "click");
  }

  /** Make the controls of a new model. */
  build() {
    const { model, variables, shows } = this.state;
    const focused = document.activeElement;
    this.#sliders.clear();
    const sliders = Object.keys(model.params).map((name, k) => this.#slider(name, k));
    byId("parameters").replaceChildren(...sliders);
    this.#startFields = variables.map((name, k) =>
      numberField({ id: `start-${k}`, ariaLabel: `Start of ${name}` }, (value) =>
        this.#setStart(k, value),
      ),
    );
    byId("start").replaceChildren(
      ...this.#startFields.flatMap((field, k) => [
        element("label", { htmlFor: field.id }, variables[k]),
        field,
      ]),
    );
    this.#shownBox = null;
    for (const id of COUNTS) byId(id).value = this.state[id];
    for (const [name, isOn] of Object.entries(shows)) byId(`show-${name}`).checked = isOn;
    byId("log").checked = this.state.isLog;
    byId("portrait").querySelector("h2").textContent = variables.length > 1 ? "Portrait" : "Cobweb";
    byId("show-manifolds").parentElement.hidden = variables.length < 2;
    byId("plane").hidden = variables.length < 3;
    this.#showChoices();
    this.update();
    if (focused.isConnected) return;
    // The user may have gone on from the equations to a control that has just been replaced.
    const inputs = [...document.querySelectorAll("aside input")];
    const successor = inputs.find((input) => input.ariaLabel === focused.ariaLabel);
    successor?.focus();
    successor?.select();
  }

  /** Show the values that the state has now, and in empty fields the library's own start. */
  update(ownStart = []) {
    this.#ownStart = ownStart;
    const { model, variables, starts } = this.state;
    if (model.box !== this.#shownBox) {
      byId("limits").tBodies[0].replaceChildren(...variables.map((name) => this.#limits(name)));
      this.#shownBox = model.box;
    }
    for (const show of this.#sliders.values()) show();
    this.#startFields.forEach((field, k) => {
      if (field !== document.activeElement) setNumber(field, model.start?.[k] ?? null);
      field.placeholder = k < this.#ownStart.length ? rounded(this.#ownStart[k], 4) : "";
    });
    byId("own-start").disabled = !model.start;
    byId("clear-orbits").hidden = !starts.length;
  }

  #on(id, change, event = "change") {
    byId(id).addEventListener(event, ({ target }) => {
      if (!this.state.model) return;
      change(target);
      this.refresh();
    });
  }

  #showChoices() {
    const { model, variables, parameter, second, variable, plane, series } = this.state;
    const parameters = Object.keys(model.params);
    setOptions(byId("diagram-parameter"), parameters, parameter);
    setOptions(byId("chart-parameter"), parameters.filter((name) => name !== parameter), second);
    setOptions(byId("diagram-variable"), variables, variable);
    setOptions(byId("portrait-x"), variables, plane[0]);
    setOptions(byId("portrait-y"), variables, plane[1]);
    setOptions(byId("series-variable"), [ALL, ...variables], series ?? ALL);
    byId("chart-parameter").hidden = !second;
    byId("series-variable").hidden = variables.length < 2;
  }

  #slider(name, k) {
    const { state, refresh } = this;
    const set = (value) => {
      if (value === null) return "Enter a number.";
      state.setValues({ [name]: value });
      refresh();
    };
    const field = numberField({ id: `parameter-${k}`, ariaLabel: `Value of ${name}` }, set);
    const slider = element("input", { type: "range", ariaLabel: `Slider of ${name}` });
    slider.addEventListener("input", () => set(slider.valueAsNumber));
    const setEnds = () => {
      const [low, high] = ends.map(numberIn);
      if (low === null || high === null || !(low < high)) return UNORDERED;
      for (const end of ends) end.setCustomValidity("");
      state.setRange(name, [low, high]);
      refresh();
    };
    const ends = ["Lower", "Upper"].map((end) =>
      numberField({ className: "end", ariaLabel: `${end} end of ${name}` }, setEnds),
    );
    const guess = element("small", {}, "a guess");
    let shown = {};
    this.#sliders.set(name, () => {
      const [value, range] = [state.model.params[name], state.ranges[name]];
      // Fields are left alone while nothing changes, since the user may be typing in them.
      if (range !== shown.range) {
        const step = 10 ** Math.floor(Math.log10((range[1] - range[0]) / SLIDER_STEPS));
        const min = rounded(Math.ceil(rounded(range[0] / step, 14)) * step, 14);
        Object.assign(slider, { min, max: range[1], step: rounded(step, 1) });
        ends.forEach((end, side) => setNumber(end, range[side]));
      }
      if (value !== shown.value) setNumber(field, value);
      if (value !== shown.value || range !== shown.range) slider.value = value;
      guess.hidden = !state.guessed.includes(name);
      shown = { value, range };
    });
    const label = element("label", { htmlFor: field.id, title: name }, name);
    const value = element("div", { className: "value" }, label, field, guess);
    return element("div", { className: "parameter" }, value, ends[0], slider, ends[1]);
  }

  #setOption(key, value) {
    this.state.model = { ...this.state.model, [key]: value };
  }

  #setStart(k, value) {
    const { model, variables } = this.state;
    const others = model.start ?? variables.map((_, j) => rounded(this.#ownStart[j] ?? 0, 4));
    this.#setOption("start", value === null ? null : others.with(k, value));
    this.refresh();
  }

  /** A variable's row in the table of domains, search boxes and periods. */
  #limits(name) {
    const group = (key, labels, problemWith) => {
      const table = this.state.model[key];
      const own = Object.hasOwn(table, name) ? [table[name]].flat() : [];
      const accept = () => {
        const values = fields.map(numberIn);
        const others = Object.entries(this.state.model[key]).filter(([other]) => other !== name);
        const isEmpty = values.every((value) => value === null);
        const problem = isEmpty ? undefined : problemWith(...values);
        if (problem) return problem;
        for (const field of fields) field.setCustomValidity("");
        const entry = [name, values.length > 1 ? values : values[0]];
        // Half of a box is no box yet.
        const isWhole = !isEmpty && (key === "domain" || !values.includes(null));
        this.#setOption(key, Object.fromEntries(isWhole ? [...others, entry] : others));
        this.#shownBox = this.state.model.box;
        this.refresh();
      };
      const fields = labels.map((label, k) =>
        numberField({ value: own[k] ?? "", ariaLabel: `${label} of ${name}` }, accept),
      );
      return fields.map((field) => element("td", {}, field));
    };
    const unordered = (low, high) => ((low ?? -Infinity) < (high ?? Infinity) ? "" : UNORDERED);
    return element(
      "tr",
      {},
      element("th", {}, name),
      ...group("domain", ["Lower end of the domain", "Upper end of the domain"], unordered),
      ...group("box", ["Lower end of the search box", "Upper end of the search box"], unordered),
      ...group("modulo", ["Period"], (period) => (period > 0 ? "" : "A period is positive.")),
    );
  }
}
