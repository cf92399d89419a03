// The WebSocket. `state` holds the newest message of each topic.

import { find, writeMessage } from "./dom.js";

const ADDRESS = new URL("ws", location.href).href.replace(/^http/, "ws");
const NOT_CONNECTED = "the page is not connected.";
const RETRY_MS = 1000;
const SILENCE_MS = 4000;
const TOAST_MS = 7000;

export const state = { connected: null };

const watchers = [];
let socket, retry, silence, toast;
let replied = null;
let queue = Promise.resolve();

/** Calls `render` now, and whenever one of these topics changes. */
export function watch(topics, render) {
  watchers.push({ topics, render });
  render();
}

export const status = () => state.daemon?.status;
export const isSimulated = () => status().cue !== null;

export const isRest = (name) => name.toLowerCase() === "rest";
export const isEveryday = (name) => name.toLowerCase() === "everyday";

/** The model's classes: the default map's in its order, then others, then rest. */
export function classes() {
  const familiar = state.setup?.gestures ?? [];
  const rank = (name) => (familiar.includes(name) ? familiar.indexOf(name) : 100 + isRest(name));
  return [...(status()?.classes ?? [])].sort((a, b) => rank(a) - rank(b));
}

export const gestures = () => classes().filter((name) => !isRest(name) && !isEveryday(name));

/** Sends one command at a time. Resolves to whether it was carried out, and shows why not. */
export function command(body, { quietly = false } = {}) {
  queue = queue.then(async () => {
    const refusal = await new Promise((resolve) => {
      if (socket?.readyState !== WebSocket.OPEN) return resolve(NOT_CONNECTED);
      replied = resolve;
      socket.send(JSON.stringify(body));
    });
    if (!quietly) showRefusal(refusal);
    return !refusal;
  });
  return queue;
}

/** Sends a command on a connection of its own, where it cannot wait behind a slow one. */
export function commandAtOnce(body) {
  const own = new WebSocket(ADDRESS);
  own.onopen = () => own.send(JSON.stringify(body));
  own.onerror = () => showRefusal(NOT_CONNECTED);
  own.onmessage = (event) => {
    const { reply } = JSON.parse(event.data);
    if (reply === undefined) return;
    showRefusal(reply);
    own.close();
  };
}

export function showRefusal(message) {
  const node = find("#toast");
  node.hidden = !message;
  if (message) writeMessage(node, message);
  clearTimeout(toast);
  toast = setTimeout(() => (node.hidden = true), TOAST_MS);
}

/** A page out of sight gives no cues, so it hangs up: that stops a calibration. */
export function stayConnected() {
  document.addEventListener("visibilitychange", () => (document.hidden ? hangUp() : connect()));
  if (!document.hidden) connect();
}

function connect() {
  hangUp();
  socket = new WebSocket(ADDRESS);
  socket.onclose = lose;
  socket.onmessage = (event) => {
    const { reply, ...topics } = JSON.parse(event.data);
    expectNews();
    update(state.connected ? topics : { ...topics, connected: true });
    if (reply !== undefined) replied?.(reply);
  };
  expectNews();
}

// A dead network closes nothing, and old decisions must not pass for live ones.
function expectNews() {
  clearTimeout(silence);
  silence = setTimeout(lose, SILENCE_MS);
}

function lose() {
  hangUp();
  const gone = Object.keys(state).filter((topic) => topic !== "setup");
  update({ ...Object.fromEntries(gone.map((topic) => [topic, null])), connected: false });
  retry = setTimeout(connect, RETRY_MS);
}

function hangUp() {
  clearTimeout(retry);
  clearTimeout(silence);
  replied?.("the connection was lost.");
  if (!socket) return;
  socket.onclose = socket.onmessage = null;
  socket.close();
}

function update(topics) {
  Object.assign(state, topics);
  for (const watcher of watchers) {
    if (watcher.topics.some((topic) => topic in topics)) watcher.render();
  }
}
