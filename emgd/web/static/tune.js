// Tune: from quick to steady, above a chart of what that does to the decisions.

import { find, freshContext, NOTHING, percent, write } from "./dom.js";
import { command, state, status, watch } from "./link.js";
import { showVerdict } from "./verdict.js";

const STRIP_PX = 28;
const LONGEST_HOP_S = 0.5;
// A status that was already on its way must not pull a slider back.
const SETTLE_MS = 1000;

let recent = [];

const seconds = () => state.setup.history_s;

function bindSlider(slider, key, format, shown = () => {}) {
  const output = find(`output[for="${slider.id}"]`);
  let sending = false;
  let touched = -Infinity;

  // Values that a drag passes while one is on its way are skipped; the last is always sent.
  slider.oninput = async () => {
    touched = performance.now();
    write(output, format(slider.valueAsNumber));
    shown(slider.valueAsNumber);
    if (sending) return;
    sending = true;
    for (let sent; sent !== slider.valueAsNumber; touched = performance.now()) {
      sent = slider.valueAsNumber;
      await command({ do: "tune", [key]: sent });
    }
    sending = false;
  };
  watch(["daemon"], () => {
    if (sending || performance.now() - touched < SETTLE_MS) return;
    const value = status()?.model?.[key] ?? null;
    write(output, value === null ? NOTHING : format(value));
    if (value === null) return;
    slider.value = value;
    shown(value);
  });
}

const tradeoffs = () => status()?.model?.tradeoffs ?? [];

/** Between two settings that the calibration tried, a figure lies on the line between theirs. */
function renderTradeoff(steadiness) {
  const high = tradeoffs().find((each) => each.steadiness >= steadiness) ?? tradeoffs().at(-1);
  const low = tradeoffs().findLast((each) => each.steadiness <= steadiness) ?? high;
  if (!high) return;
  const share = (steadiness - low.steadiness) / (high.steadiness - low.steadiness || Infinity);
  const figure = (key) => low[key] + share * (high[key] - low[key]);
  const timed = low.follow_ms !== null && high.follow_ms !== null;
  write(find("#follow"), timed ? `${Math.round(figure("follow_ms"))} ms` : NOTHING);
  write(find("#wrong"), `${(100 * figure("wrong")).toFixed(1)}%`);
}

/** A span or threshold that was set for an earlier model still applies, so they only fold away. */
function renderKnobs() {
  if (!status()?.model) return;
  const measured = tradeoffs().length > 0;
  find("#steadiness-knob").hidden = find("#tradeoff").hidden = !measured;
  const more = find("#more-knobs");
  if (find("summary", more).hidden === measured) more.open = !measured;
  find("summary", more).hidden = !measured;
}

function remember() {
  const { decision } = state;
  if (!decision) return;
  recent = recent.filter(({ time }) => time > decision.time - seconds() && time < decision.time);
  recent.push({ ...decision, threshold: status()?.model?.confidence });
}

/** Stretches of one decision, each with its start and end in seconds. */
function runs() {
  const found = [];
  recent.forEach(({ time, state, gesture }, index) => {
    const last = found.at(-1);
    const end = Math.min(recent[index + 1]?.time ?? time, time + LONGEST_HOP_S);
    if (last?.end === time && last.state === state && last.gesture === gesture) last.end = end;
    else found.push({ start: time, end, state, gesture });
  });
  return found;
}

function drawHistory() {
  const fresh = freshContext(find("#history"));
  if (!fresh || !recent.length) return;
  const { context, width, height, colour } = fresh;
  const x = (time) => width * (1 - (recent.at(-1).time - time) / seconds());
  const y = (share) => 4 + (height - STRIP_PX - 14) * (1 - share);
  context.font = "600 12px system-ui, sans-serif";
  context.textBaseline = "middle";

  for (const { start, end, state, gesture } of runs()) {
    const [left, span] = [x(start), x(end) - x(start)];
    context.fillStyle = colour(`state-${state}`);
    context.fillRect(left, height - STRIP_PX, Math.max(1, span - 1), STRIP_PX);
    if (gesture && context.measureText(gesture).width < span - 10) {
      context.fillStyle = colour("on-accent");
      context.fillText(gesture, left + 5, height - STRIP_PX / 2);
    }
  }
  for (const [key, name, dashes] of [
    ["threshold", "muted", [5, 4]],
    ["confidence", "accent", []],
  ]) {
    context.beginPath();
    const standing = status()?.model?.confidence ?? 0; // for what came before this page did
    for (const each of recent) context.lineTo(x(each.time), y(each[key] ?? standing));
    Object.assign(context, {
      strokeStyle: colour(name),
      lineWidth: dashes.length ? 1.5 : 2,
      lineJoin: "round",
    });
    context.setLineDash(dashes);
    context.stroke();
  }
}

function renderShares() {
  for (const item of document.querySelectorAll("#shares [data-state]")) {
    const count = recent.filter(({ state }) => state === item.dataset.state).length;
    write(find("b", item), recent.length ? percent(count / recent.length) : NOTHING);
  }
}

export function startTune() {
  showVerdict(find("#tune-panel .verdict"));
  bindSlider(find("#span"), "fusion_ms", (span) => `${Math.round(span)} ms`);
  bindSlider(find("#threshold"), "confidence", percent);
  bindSlider(find("#steadiness"), "steadiness", () => "", renderTradeoff);
  watch(["daemon"], renderKnobs);
  watch(["history"], () => (recent = state.history ?? []));
  watch(["history", "decision", "daemon"], () => {
    remember();
    drawHistory();
    renderShares();
  });
}
