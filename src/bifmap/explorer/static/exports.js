// The export menus. The server sends a file's bytes, and the browser saves them.

import { byId, element, notesOf } from "./dom.js";
import { Layer } from "./layer.js";

// For each view its tables: a name, the words in the menu, and the layer that it needs.
const TABLES = {
  diagram: [
    ["diagram", "states", "diagram"],
    ["exponents", "exponents", "diagram"],
    ["bifurcations", "bifurcations", "branches"],
  ],
  portrait: [
    ["orbit", "the latest orbit", "orbits"],
    ["points", "fixed points", "points"],
    ["basins", "basins", "basins"],
  ],
  series: [["orbit", "the orbit", "orbits"]],
  multipliers: [["points", "fixed points and multipliers", "points"]],
  chart: [
    ["chart", "cells", "chart"],
    ["curves", "points of codimension 2", "curves"],
  ],
};
const FIGURES = ["png", "svg", "pdf"];
const FORGET_AFTER = 60_000; // ms, by when the browser has read the file

export class Exports {
  /** `shown()` gives the model, the request of each layer, and the frame of each view. */
  constructor(shown) {
    this.shown = shown;
    this.layer = new Layer("export", {
      onreply: (reply) => this.layer.isStale || this.#save(reply),
      onchange: () => {
        const isBusy = this.layer.isStale;
        byId("export").ariaBusy = isBusy;
        const status = isBusy ? element("p", {}, "Preparing the export…") : "";
        byId("export").firstChild.replaceChildren(status);
      },
    });
    for (const button of document.querySelectorAll("[data-exports]")) {
      button.addEventListener("click", () => this.#fillMenu(button));
    }
  }

  #fillMenu(button) {
    const menu = byId("menu");
    const view = button.dataset.exports;
    const items = this.shown().model ? (view === "all" ? this.#general() : this.#ofView(view)) : [];
    menu.replaceChildren(
      ...items.map(([words, what, form, more], k) => {
        const onclick = () => {
          menu.hidePopover();
          byId("export").lastChild.replaceChildren();
          this.layer.ask({ ...this.shown(), what, form, ...more });
        };
        return element("button", { onclick, autofocus: k === 0 }, words);
      }),
    );
    if (!items.length) menu.append("There is nothing to export.");
    const { right, bottom } = button.getBoundingClientRect();
    Object.assign(menu.style, { top: `${bottom}px`, right: `${innerWidth - right}px` });
  }

  #general() {
    const { diagram, chart } = this.shown().layers;
    const reports = [diagram, chart].filter(Boolean).map(({ vary }) => {
      return [`Report on ${Object.keys(vary).join(" and ")} (HTML)`, "report", "html", { vary }];
    });
    return [["Model (TOML)", "model", "toml"], ...reports, ["Python for all views", "views", "py"]];
  }

  #ofView(view) {
    const { layers, frames } = this.shown();
    if (!frames[view]) return [];
    const figures = FIGURES.map((form) => [`Figure (${form.toUpperCase()})`, view, form]);
    const tables = TABLES[view]
      .filter(([, , layer]) => layers[layer])
      .map(([what, words]) => [`Table of ${words} (CSV)`, what, "csv"]);
    return [...figures, ...tables, ["Python for this view", view, "py"]];
  }

  #save(reply) {
    const { name, data } = reply.facts;
    const remarks = reply.error ? [] : [`Exported ${name}.`];
    byId("export").lastChild.replaceChildren(...notesOf([reply, { remarks }]));
    if (reply.error) return;
    const text = atob(data);
    const bytes = new Uint8Array(text.length).map((_, k) => text.charCodeAt(k));
    const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), FORGET_AFTER);
  }
}
