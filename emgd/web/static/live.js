// Live: where the electrodes go, the hand, the decision and its grounds, the signal and the latency.

import { fill, find, make, NOTHING, percent, rebuild, write } from "./dom.js";
import { classes, isSimulated, state, status, watch } from "./link.js";
import { showPlaces } from "./places.js";
import { showSignal } from "./signal.js";
import { showVerdict } from "./verdict.js";

const oddsRow = (name) =>
  make(
    "li",
    {},
    make("span", { title: name }, name),
    make("div", { className: "bar" }, make("i")),
    make("output", { ariaLive: "off" }),
  );

function renderOdds() {
  const list = find(".odds");
  const names = classes();
  rebuild(list, names, () => names.map(oddsRow));
  list.style.setProperty("--threshold", status()?.model?.confidence ?? 0);
  const odds = new Map(Object.entries(state.decision?.probabilities ?? {}));
  names.forEach((name, index) => {
    const row = list.children[index];
    fill(find(".bar", row), odds.get(name) ?? 0);
    write(find("output", row), percent(odds.get(name) ?? 0));
    row.classList.toggle("chosen", name === state.decision?.gesture);
  });
}

function renderFigures() {
  const { latency_ms: latency, measured_rate: rate, losses, stream } = status() ?? {};
  write(find("#source"), stream?.name ?? status()?.source ?? "");
  write(find("#latency-p50"), latency ? `${latency.p50.toFixed(2)} ms` : NOTHING);
  write(find("#latency-p99"), latency ? `${latency.p99.toFixed(2)} ms` : NOTHING);
  write(find("#sample-rate"), rate ? `${Math.round(rate)} Hz` : NOTHING);
  write(find("#samples-lost"), losses ? String(losses.lost_samples) : NOTHING);
}

/** Whether the drawing of the electrodes was last unfolded for a newcomer, or folded for a wearer. */
let newcomer = null;

function renderPlacement() {
  if (!state.daemon) return;
  if (status()) find("#live-panel").classList.toggle("no-model", !status().model);
  const now = status() ? !status().model || isSimulated() : (newcomer ?? true);
  // Only on a change, so that it stays as the reader has left it.
  if (now !== newcomer) find("#placement").open = newcomer = now;
}

export function startLive() {
  showVerdict(find("#live-panel .verdict"));
  showPlaces(find("#places"));
  showSignal(find("#lanes"));
  watch(["daemon", "decision"], renderOdds);
  watch(["daemon"], renderFigures);
  watch(["daemon"], renderPlacement);
}
