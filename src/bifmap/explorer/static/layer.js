// One layer's requests to the server, and whether its reply answers the latest of them.

import { decoded, socket } from "./connection.js";

// A layer with a shorter pause than this follows a drag: it asks at least this often, and takes the
// answers to earlier requests too, which are then shown as out of date.
const PATIENCE = 250; // ms

const layers = new Map();
socket.addEventListener("message", ({ data }) => {
  const message = decoded(data);
  layers.get(message.layer).receive(message);
});

export class Layer {
  /** The latest request, or null if the layer is off. */
  request = null;
  /** The latest stage of the latest answer, or null. */
  reply = null;

  #key = "null";
  // Requests are numbered. These are the latest that was wanted, sent, answered and completed.
  #wanted = 0;
  #sent = 0;
  #answered = 0;
  #completed = 0;
  #oldest = 0; // whose answer is still of use
  #unsentSince = null;
  #timer;

  /**
   * A request is sent once it has stood for `pause` ms. `onreply(reply)` gets each stage of an
   * answer, and `onchange()` follows what changes the layer.
   */
  constructor(name, { pause = 0, onreply, onchange }) {
    Object.assign(this, { name, pause, onreply, onchange });
    layers.set(name, this);
  }

  /** Whether the latest request has had no reply yet. */
  get isStale() {
    return this.#answered !== this.#wanted;
  }

  get isComplete() {
    return this.#completed === this.#wanted;
  }

  /** The reply, unless it is out of date. */
  get current() {
    return this.isStale ? null : this.reply;
  }

  /** Ask for `request`, unless its `key`, which is all that affects the answer, is unchanged. */
  want(request, key = request) {
    this.request = request;
    if (JSON.stringify(key) === this.#key) return;
    this.#key = JSON.stringify(key);
    this.#wanted += 1;
    clearTimeout(this.#timer);
    if (request && this.pause < PATIENCE) {
      const patience = (this.#unsentSince ??= performance.now()) + PATIENCE - performance.now();
      this.#sendIn(Math.min(patience, this.pause));
      return;
    }
    if (this.#completed < this.#sent) this.#post(null);
    [this.#sent, this.#oldest, this.#unsentSince] = [0, this.#wanted, null];
    if (request) {
      this.#sendIn(this.pause);
    } else {
      this.reply = null;
      this.#answered = this.#completed = this.#wanted;
    }
  }

  /** Ask even for what was asked last. */
  ask(request) {
    this.want(request, this.#wanted);
    this.onchange();
  }

  /** A message has a reply, or else says that there will be no more. */
  receive({ id, reply }) {
    if (id < this.#oldest) return;
    this.#answered = id;
    if (reply) this.onreply((this.reply = reply));
    else this.#completed = id;
    if (reply || this.isComplete) this.onchange();
  }

  #sendIn(delay) {
    if (delay > 0) this.#timer = setTimeout(() => this.#send(), delay);
    else this.#send();
  }

  #send() {
    clearTimeout(this.#timer);
    this.#sent = this.#wanted;
    this.#unsentSince = null;
    this.#post(this.request);
  }

  #post(request) {
    if (socket.readyState !== WebSocket.OPEN) return;
    socket.send(JSON.stringify({ id: this.#wanted, layer: this.name, request }));
  }
}
