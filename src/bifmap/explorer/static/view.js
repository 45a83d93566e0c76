// The box round a plot: its buttons, its legend, its warnings, and whether it is up to date.

import { byId, element, notesOf, swatch } from "./dom.js";

const WORDS = { stale: "updating…", partial: "adding…", current: "" };
const BLINK = 400; // ms: what is out of date is labelled at once, and fades after so long

export class View {
  /**
   * What the view should show.
   * - `replies`: what is drawn. The first is the picture itself, and any may be null.
   * - `faint`: one of them that is drawn faintly, since it lags behind the first.
   * - `axes`: those of each plot, by name.
   * - `key` and `notes`: the legend, and the warnings. By default those of all replies.
   * - `absence`: why the view has nothing to show for this model.
   * - `isStale`, `isComplete`: whether the first reply is out of date, and whether all have come.
   */
  picture = { replies: [], axes: {} };

  #painted = this.picture;
  #key = element("div", { className: "key" });
  #notes = element("div", { role: "status" });
  #refusal = element("p", { className: "refusal", role: "status" });
  #due = Infinity;
  #painting;
  #fading;

  /**
   * `onpaint(replies)` draws what is not in a plot. `delays` are the ms for which a new picture
   * waits to be painted, if it is `current` and if it is `stale` already, as in a drag.
   */
  constructor(name, plots, { onreset, onpaint, delays }) {
    Object.assign(this, { plots, onpaint, delays: { current: 0, stale: 0, ...delays } });
    this.node = byId(name);
    this.node.querySelector("header").append(byId("view-tools").content.cloneNode(true));
    this.node.append(this.#refusal, this.#key, element("div", { className: "notes" }, this.#notes));
    this.node.querySelector("[data-exports]").dataset.exports = name;
    this.reset = this.node.querySelector(".reset");
    this.reset.addEventListener("click", onreset);
    for (const row of [this.#key, ...this.node.querySelectorAll(".found")]) {
      row.addEventListener("wheel", ({ deltaY }) => (row.scrollLeft += deltaY), { passive: true });
    }
    const enlarge = this.node.querySelector(".enlarge");
    enlarge.addEventListener("click", () => {
      enlarge.ariaPressed = this.node.classList.toggle("enlarged");
      this.node.parentElement.classList.toggle("covered");
    });
  }

  get refusal() {
    return this.picture.absence || this.picture.replies[0]?.error || "";
  }

  /** Paint what is new. A picture that is out of date keeps what was drawn over it. */
  show(picture) {
    const { replies, isStale } = (this.picture = picture);
    const outline = ({ axes, absence }) => JSON.stringify([axes, absence]);
    const isSuperseded =
      replies[0] !== this.#painted.replies[0] || outline(picture) !== outline(this.#painted);
    const isAdded = !isStale && replies.some((reply, k) => reply !== this.#painted.replies[k]);
    const isNew = isSuperseded || isAdded;
    const delay = isStale ? this.delays.stale : this.delays.current;
    if (isNew && !delay) return this.#paint();
    if (isNew && performance.now() + delay < this.#due) {
      this.#due = performance.now() + delay;
      clearTimeout(this.#painting);
      this.#painting = setTimeout(() => this.#paint(), delay);
    }
    this.#showState(isStale || isNew);
  }

  #paint() {
    const { picture, refusal } = this;
    clearTimeout(this.#painting);
    [this.#painted, this.#due] = [picture, Infinity];
    const drawn = refusal ? [] : picture.replies.filter(Boolean);
    for (const [name, axes] of Object.entries(picture.axes)) {
      const part = (reply) => ({ ...reply.plots[name], isFaint: reply === picture.faint });
      this.plots[name].draw(axes, drawn.map(part));
    }
    this.onpaint?.(picture.replies);
    if (refusal !== this.#refusal.textContent) this.#refusal.textContent = refusal;
    this.node.classList.toggle("refused", Boolean(refusal));
    const { key = drawn.flatMap((reply) => reply.key), notes = drawn } = refusal ? {} : picture;
    const entry = ([symbol, colour, text]) =>
      element("span", {}, symbol && swatch(symbol, colour), text);
    fill(this.#key, key.map(entry));
    fill(this.#notes, notesOf(notes.filter(Boolean)));
    this.#notes.tabIndex = this.#notes.children.length ? 0 : -1;
    this.#showState(picture.isStale);
    this.#fadeLater();
  }

  #showState(isStale) {
    const { node } = this;
    const state = isStale ? "stale" : this.picture.isComplete ? "current" : "partial";
    if (state === node.dataset.state) return;
    node.dataset.state = state;
    node.ariaBusy = state !== "current";
    node.querySelector(".status").textContent = WORDS[state];
    this.#fadeLater();
  }

  #fadeLater() {
    const { classList, dataset } = this.node;
    clearTimeout(this.#fading);
    classList.toggle("faded", false);
    if (dataset.state === "stale") this.#fading = setTimeout(() => classList.add("faded"), BLINK);
  }
}

/** Text that has not changed is neither laid out nor read aloud again. */
function fill(node, children) {
  const isSame = (child, k) => child.isEqualNode(node.children[k]);
  if (children.length === node.children.length && children.every(isSame)) return;
  node.replaceChildren(...children);
}
