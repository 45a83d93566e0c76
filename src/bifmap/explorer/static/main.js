// Connects to the server, and starts the page.

import { greeting } from "./connection.js";
import { Explorer } from "./explorer.js";
import { Plot } from "./plot.js";

const plots = {};
for (const name in greeting.figures) plots[name] = await Plot.embed(name, greeting.figures[name]);

export const explorer = new Explorer(plots, greeting);

// What was typed outlives a reload. A browser may deny a page in a notebook its storage.
const { editor, state } = explorer;
let saved = null;
try {
  const [storage, key] = [sessionStorage, document.baseURI];
  saved = JSON.parse(storage.getItem(key));
  addEventListener("pagehide", () => {
    const { text, memory } = editor;
    if (state.model) storage.setItem(key, JSON.stringify({ state, text, memory }));
  });
} catch {}
if (saved) {
  Object.assign(state, saved.state);
  Object.assign(editor, { text: saved.text, memory: saved.memory });
  explorer.controls.build();
  explorer.refresh();
  editor.read();
} else {
  editor.open(greeting.opening);
}
