// Calibrate: choose gestures, follow the cues, and see what came of it.

import {
  counted,
  find,
  listMessages,
  make,
  percent,
  rebuild,
  sentence,
  write,
  writeMessage,
} from "./dom.js";
import { Hand } from "./hand.js";
import { command, gestures, isEveryday, isRest, state, status, watch } from "./link.js";
import { showStage } from "./stage.js";

const OVERHEAD_S = 5;
const GOOD_ACCURACY = 0.85;

const clock = (step) => `${step.seconds_left.toFixed(1)} s`;

const dated = (time) =>
  new Date(1000 * time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

export const refitInWords = ({ changes, unaided }) =>
  `Refitted ${unaided ? "from ordinary use" : "by a fit check"}: ${changes}.`;

function orderToHold(gesture) {
  if (isRest(gesture)) return "Stay relaxed";
  return isEveryday(gesture) ? "Keep moving" : "Hold it now";
}

const WORDS = {
  ready: (step) => ({
    order: "Relax. Next comes",
    name: step.gesture,
    clock: `in ${clock(step)}`,
    note: step.note ? `Once more: ${step.note}` : "",
  }),
  hold: (step) => ({
    order: orderToHold(step.gesture),
    name: step.gesture,
    clock: clock(step),
    note: "",
  }),
  asking: (step) => ({ order: "This has failed three times", name: step.gesture }),
  training: (step) => ({
    order: "All recorded. You can relax",
    name: "Training",
    pose: "rest",
    clock: sentence(step.note),
    note: "",
  }),
};

/** Each offered gesture, and whether it is chosen. Null until the daemon has been heard. */
let choices = null;

const chosen = () => [...choices.keys()].filter((name) => choices.get(name));

function duration(seconds) {
  const total = seconds + OVERHEAD_S;
  return total < 100 ? `${5 * Math.round(total / 5)} s` : `${Math.round(total / 30) / 2} min`;
}

function offerChoices() {
  if (choices || !state.setup || !state.daemon) return;
  if (status() && !(state.archive && state.bridge)) return;
  const { plan } = state.setup;
  const mapped = state.bridge?.map.gestures ?? state.setup.gestures;
  const first = state.archive?.current?.plan?.gestures ?? plan.gestures;
  const offered = [...new Set([...first, ...mapped, ...gestures()])];
  choices = new Map(offered.map((name) => [name, first.includes(name)]));
  find("#trials").value = plan.trials;
  find("#seconds").value = plan.seconds;
  renderChoices();
}

function renderChoices() {
  find("#choices").replaceChildren(...[...choices.keys()].map(tile));
  askForPreview();
}

function tile(name) {
  const box = make("input", { type: "checkbox", checked: choices.get(name) });
  box.onchange = () => {
    choices.set(name, box.checked);
    askForPreview();
  };
  return make(
    "label",
    { className: "tile", title: name },
    box,
    new Hand(name).svg,
    make("span", {}, name),
  );
}

function addGesture(event) {
  event.preventDefault();
  const typed = event.target.elements.gesture.value.trim().normalize();
  event.target.reset();
  if (!choices || !typed || isRest(typed)) return;
  const known = [...choices.keys()].find((name) => name.toLowerCase() === typed.toLowerCase());
  if (isEveryday(typed)) find("#everyday").checked = true;
  else choices.set(known ?? typed, true);
  renderChoices();
}

const chosenPlan = () => ({
  gestures: chosen(),
  trials: Number(find("#trials").value),
  seconds: Number(find("#seconds").value),
  positions: find("#positions").checked,
  everyday: find("#everyday").checked,
});

function askForPreview() {
  if (choices && state.connected) command({ do: "preview", ...chosenPlan() }, { quietly: true });
}

function renderPreview() {
  const { gestures: count, seconds, objections = [] } = state.preview ?? {};
  const summary = `${counted(count, "gesture")}, about ${duration(seconds)}.`;
  write(find("#plan-summary"), count ? `${summary} The real hand holds still meanwhile.` : "");
  listMessages(find("#objections"), objections);
}

function about(current) {
  if (state.archive?.error) return sentence(state.archive.error);
  if (!status()) return "Unknown until the daemon answers.";
  if (!status().model) return "None yet. Choose your gestures and press Start.";
  const known = counted(gestures().length, "gesture");
  if (!current?.plan)
    return `${known}, trained elsewhere. A new calibration keeps it to go back to.`;
  const trials = counted(state.archive.rounds, "trial");
  const topUps = current.builds_on.length ? `, ${counted(current.builds_on.length, "top-up")}` : "";
  const kind = current.score?.envelope ? " The signal is an envelope, which this model is made for." : "";
  return `${known} and rest, ${trials} of each${topUps}.${kind}`;
}

const isWeak = (score) => score.accuracy < GOOD_ACCURACY || Boolean(score.doubt);

function advice(score) {
  if (!score) return "";
  if (isWeak(score) || score.confused.length) {
    return "Make these gestures more unlike each other, drop one of a pair, or move an electrode.";
  }
  return "No gestures are often confused. A top-up makes it surer from day to day.";
}

function everyday(score) {
  if (!score) return "";
  if (score.everyday_moves === null) return "It has not learnt to ignore everyday movement.";
  return `${percent(score.everyday_moves)} of everyday movement was taken for a gesture.`;
}

function confusion([first, second, share]) {
  const pictures = [first, second].map((name) => new Hand(name).svg);
  const pair = make("span", {}, make("bdi", {}, first), " and ", make("bdi", {}, second));
  return make("li", {}, ...pictures, pair, make("b", {}, `${percent(share)} mixed up`));
}

function listConfusions(list, score) {
  const worst = score?.confused.slice(0, 3) ?? [];
  rebuild(list, worst, () => worst.map(confusion));
}

function renderQuestion() {
  const { number, score } = state.archive?.undecided ?? {};
  find("#undecided").hidden = !score;
  if (!score) return;
  write(find("#undecided .doubt"), score.doubt);
  listConfusions(find("#undecided .confusions"), score);
  const meanwhile = status()?.model ? "The model in use stays" : "The hand stays still";
  write(find("#undecided .hint"), `${meanwhile} until you choose. ${advice(score)}`);
  write(find("#decline"), status()?.model ? "Keep the model in use" : "Do not use it");
  find("#decline").onclick = () => command({ do: "decide", number, use: false });
  find("#accept").onclick = () => command({ do: "decide", number, use: true });
}

function renderModel() {
  const { current, previous } = state.archive ?? {};
  const { plan, score, time } = current ?? {};
  write(find("#model-date"), plan ? dated(time) : "");
  find("#model-news").hidden = !current || state.calibration?.result?.number !== current.number;
  find("#model-score").hidden = !score;
  find("#model-score").dataset.tone = score && isWeak(score) ? "warn" : "good";
  write(find("#model-score strong"), score ? percent(score.accuracy) : "");
  write(find("#model-about"), about(current));
  listConfusions(find("#model .confusions"), score);
  write(find("#model-advice"), advice(score));
  write(find("#model-everyday"), everyday(score));
  find("#top-up").hidden = find("#add-everyday").hidden = !plan;
  if (plan) write(find("#top-up"), `Top up (${duration(state.archive.top_up_s)})`);
  const more = score?.everyday_moves === null ? "" : "more ";
  write(find("#add-everyday"), `Add ${more}everyday movement`);
  find("#undo").hidden = !previous;
}

function renderFit() {
  const { model, refit } = status() ?? {};
  find("#fit").hidden = !model || Boolean(state.archive?.current?.score?.envelope);
  find("#undo-fit").hidden = !refit;
  write(find("#fit-date"), refit ? dated(refit.time) : "");
  const invitation = "Put the sensor on again? Make two gestures, and the hand is ready.";
  write(find("#fit-about"), refit ? refitInWords(refit) : invitation);
}

function renderLeftovers() {
  const { unfinished, saved, planned } = state.archive ?? {};
  find("#unfinished").hidden = !unfinished;
  if (unfinished) {
    const { plan } = unfinished;
    const what = plan.trials ? plan.gestures.join(", ") : "everyday movement";
    write(find("#unfinished p"), `${saved} of ${planned} trials are saved: ${what}.`);
  }
  const error = state.calibration?.error;
  find("#calibration-error").hidden = !error;
  if (error) writeMessage(find("#calibration-error p"), error);
}

export function startCalibrate() {
  showStage(find("#calibrate-panel"), "calibration", "Trial", WORDS);
  find("#add-gesture").onsubmit = addGesture;
  for (const id of ["trials", "seconds", "positions", "everyday"]) {
    find(`#${id}`).onchange = askForPreview;
  }
  find("#start-calibration").onclick = () =>
    choices && command({ do: "calibrate", ...chosenPlan() });
  find("#top-up").onclick = () => command({ do: "topup" });
  find("#add-everyday").onclick = () => command({ do: "addeveryday" });
  find("#check-fit").onclick = () => command({ do: "fitcheck" });
  find("#undo-fit").onclick = () => command({ do: "undofit" });
  find("#resume").onclick = () => command({ do: "resume" });
  find("#undo").onclick = () => command({ do: "undo" });
  watch(["daemon", "archive"], renderFit);
  watch(["setup", "daemon", "archive", "bridge"], offerChoices);
  watch(["bridge"], askForPreview);
  watch(["preview"], renderPreview);
  watch(["daemon", "archive", "calibration"], renderModel);
  watch(["daemon", "archive"], renderQuestion);
  watch(["archive", "calibration"], renderLeftovers);
}
