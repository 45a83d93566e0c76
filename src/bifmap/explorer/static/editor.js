// The equation box, the catalogue and model files. A model that cannot be read changes nothing.

import { byId, element, notesOf } from "./dom.js";
import { Layer } from "./layer.js";

const TYPING_PAUSE = 300; // ms
const EARLIER = "(earlier)";
const TYPE_MARGIN = 6; // pixels
const SMALLEST_TYPE = 0.7; // long equations shrink this far to fit, and then scroll

export class Editor {
  /** What the last text that could be read says beyond the model itself. */
  memory = { declared: [], stated: {}, time: null };

  #box = byId("equations");
  #timer;
  #earlier = null;
  #isEdited = false;
  #isReplaced = false; // whether the whole text has been replaced since a model was read

  /** `onmodel(facts, fresh)` gets each model that is read. */
  constructor(state, { catalogue, limits }, onmodel) {
    Object.assign(this, { state, limits, onmodel });
    this.layer = new Layer("model", {
      onreply: (reply) => this.layer.isStale || this.#receive(reply),
      onchange: () => this.#showProgress(),
    });
    this.#listenToText();
    this.#listenToCatalogue(catalogue);
    byId("open").addEventListener("click", () => byId("file").click());
    byId("file").addEventListener("change", ({ target }) => this.#upload(target));
  }

  get text() {
    return this.#box.value;
  }

  set text(text) {
    this.#box.value = text;
    this.#mark(null);
  }

  open(request) {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.layer.ask(request);
  }

  /** Read the text in the box. */
  read() {
    if (this.text.length > this.limits.text) {
      this.#refuse(`The equations may have at most ${this.limits.text} characters.`, true);
      return;
    }
    const { model, variables } = this.state;
    const { declared, stated, time } = this.memory;
    const options = model && !this.#isReplaced ? { ...model, variables } : {};
    const values = model?.params ?? {};
    this.open({ text: this.text, values, declared, stated, options: { ...options, time } });
  }

  #listenToText() {
    const box = this.#box;
    // Settings such as a domain belong to the model that is edited, and not to one typed over it.
    box.addEventListener("beforeinput", () => {
      if (box.selectionEnd - box.selectionStart < box.value.trim().length) return;
      this.#isReplaced = true;
      this.memory = { declared: [], stated: {}, time: null };
    });
    box.addEventListener("input", () => {
      this.#isEdited = true;
      byId("catalogue").value = "";
      this.#mark(null);
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.read(), TYPING_PAUSE);
      this.layer.want(null);
      this.#showProgress();
    });
    box.addEventListener("scroll", () => (byId("marks").scrollTop = box.scrollTop));
    for (const id of ["time-name", "time-period"]) {
      byId(id).addEventListener("change", () => {
        const period = byId("time-period").valueAsNumber;
        const name = byId("time-name").value.trim() || (period ? "n" : null);
        this.memory.time = period ? { [name]: period } : name;
        this.read();
      });
    }
  }

  #listenToCatalogue(catalogue) {
    const select = byId("catalogue");
    for (const [name, title] of Object.entries(catalogue)) {
      select.append(element("option", { value: name, title }, name));
    }
    select.addEventListener("change", () => {
      const earlier = this.#earlier;
      if (select.value === EARLIER) this.open({ model: earlier.model, shownAs: earlier.text });
      else if (select.value) this.open({ catalogue: select.value });
    });
    select.addEventListener("blur", () => (select.value = ""));
  }

  #upload(input) {
    const [file] = input.files;
    if (!file) return;
    if (file.size > this.limits.file) {
      this.#refuse(`A model file may have at most ${this.limits.file / 2 ** 20} MiB.`, false);
    } else {
      const reader = new FileReader();
      reader.onload = () => this.open({ name: file.name, file: reader.result.split(",").pop() });
      reader.onerror = () => this.#refuse("The browser could not read that file.", false);
      reader.readAsDataURL(file);
    }
    input.value = ""; // so that the same file can be opened again
  }

  #refuse(error, isOfText) {
    this.open(null);
    this.#showNotes({ error }, isOfText);
  }

  #receive(reply) {
    const { facts, error } = reply;
    const isTyped = "text" in this.layer.request;
    this.#showNotes(reply, isTyped);
    if (error) {
      if (isTyped) this.#mark(facts.position ?? null);
      return;
    }
    const { model, stated } = facts;
    if (isTyped) {
      this.memory.stated = stated;
      // A parameter that was set while the text was being read keeps its new value.
      for (const [name, sent] of Object.entries(this.layer.request.values)) {
        const now = this.state.model.params[name];
        if (now !== sent && Object.hasOwn(model.params, name)) model.params[name] = now;
      }
    } else {
      this.#keepEarlier();
      this.text = this.layer.request.shownAs ?? facts.text;
      this.#isEdited = "shownAs" in this.layer.request;
      this.memory = { declared: Object.keys(model.params), stated, time: model.time };
    }
    const fresh = !isTyped || this.#isReplaced;
    this.#isReplaced = false;
    this.#describe(facts);
    this.onmodel(facts, fresh);
    if (this.layer.request.shownAs) this.read(); // it may have had a mistake
  }

  /** Opening a model must not lose what was typed, so that joins the list of models. */
  #keepEarlier() {
    if (!this.#isEdited || !this.state.model) return;
    if (!this.#earlier) byId("catalogue").add(new Option("what you typed", EARLIER), 1);
    this.#earlier = { model: this.state.model, text: this.text };
  }

  #describe({ model, typeset }) {
    // The library escapes the names in its MathML, and the page's policy allows no inline script.
    const math = new DOMParser().parseFromString(typeset, "application/xml").documentElement;
    byId("typeset").replaceChildren(math);
    const fit = byId("typeset").clientWidth / (math.scrollWidth + TYPE_MARGIN);
    math.style.fontSize = `${Math.max(SMALLEST_TYPE, Math.min(1, fit))}em`;
    Object.assign(byId("model-name"), { textContent: model.name, title: model.citation });
    const time = model.time ?? {};
    const [name, period] = typeof time === "string" ? [time] : Object.entries(time).flat();
    byId("time-name").value = name ?? "";
    byId("time-period").value = period ?? "";
  }

  /** While the text has a mistake, the views are those of an earlier text, and are faded. */
  #showNotes(reply, isOfText) {
    if (isOfText || !reply.error) {
      this.#box.ariaInvalid = document.body.classList.toggle("outdated", Boolean(reply.error));
    }
    const isOutdated = this.#box.ariaInvalid === "true" && this.state.model;
    const remarks = isOutdated ? ["The views show the last model that could be read."] : [];
    byId("model-notes").replaceChildren(...notesOf([reply, { remarks }]));
  }

  #showProgress() {
    const isReading = this.#timer !== undefined || this.layer.isStale;
    byId("model").ariaBusy = document.body.classList.toggle("reading", isReading);
    byId("model").querySelector(".status").textContent = isReading ? "reading…" : "";
  }

  /** Mark the word or sign at a position, which Python counts in code points. */
  #mark(position) {
    const characters = [...`${this.text} `];
    const before = characters.slice(0, position ?? Infinity).join("");
    const rest = characters.slice(position ?? Infinity).join("");
    const [word] = rest.match(/^(\\?[\p{L}\p{N}_]+|[^\n]|)/u);
    const mark = position === null ? "" : element("mark", {}, word || " ");
    byId("marks").replaceChildren(before, mark, rest.slice(word.length));
    byId("marks").scrollTop = this.#box.scrollTop;
  }
}
