// The frame around the panels: tabs, the lock, the daemon's health, and its faults and remarks.

import { refitInWords, startCalibrate } from "./calibrate.js";
import { find, listMessages, write, writeMessage } from "./dom.js";
import { commandAtOnce, isSimulated, state, status, stayConnected, watch } from "./link.js";
import { startLive } from "./live.js";
import { startTest } from "./test.js";
import { startTune } from "./tune.js";

const TABS = ["live", "calibrate", "tune", "test"];
const ACTIVITY_TABS = { calibration: "calibrate", test: "test" };

const NEWS_S = 120;

const FAULT_TITLES = {
  absent: "Sensor not found",
  disconnected: "Sensor disconnected",
  no_data: "No signal",
  junk: "Unreadable data",
  gap: "Samples lost",
  late: "Samples arrive late",
  bursts: "Samples come in bursts",
  overrun: "Falling behind",
  rate: "Wrong sample rate",
  wrong_stream: "Another sensor came back",
  not_finite: "Invalid samples",
  flat: "Flat channel",
  railed: "Channel at its limit",
  hum: "Mains hum",
  envelope: "Not raw EMG",
  raw: "Not an envelope",
  level: "Unexpected signal level",
};
const CURED_BY_CALIBRATING = ["no_model", "level", "envelope", "raw", "rate", "misfit"];

const currentTab = () => TABS.find((tab) => location.hash === `#${tab}`) ?? TABS[0];
const busyTab = () => Object.entries(ACTIVITY_TABS).find(([kind]) => state[kind]?.step)?.[1];

/** A word for the header and, if something is wrong, a title and a message. */
function health() {
  if (state.connected === false) {
    const message = "check that `emgd ui` is running and can be reached. This page keeps trying.";
    return { tone: "bad", word: "Offline", title: "Connection lost", message };
  }
  if (!state.daemon) return { word: "Connecting" };
  if (state.daemon.absent) {
    return {
      tone: "bad",
      word: "No daemon",
      title: "The daemon is not running",
      message: state.daemon.absent,
    };
  }
  const { fault, reason, cause, held, locked } = status();
  if (fault === "starting") return { word: "Starting" };
  if (fault && fault !== "no_model") {
    return { tone: "bad", word: "Fault", title: FAULT_TITLES[fault] ?? "Fault", message: cause };
  }
  if (locked) return { tone: "warn", word: "Locked" };
  if (held) return { tone: "warn", word: "Hand held still" };
  if (reason === "misfit") {
    return { tone: "warn", word: "Refitting", title: "The sensor has moved", message: cause };
  }
  if (fault) {
    const message = "the hand stays still until it has learnt your gestures. That takes a minute.";
    return { tone: "invite", word: "No model", title: "No model yet", message };
  }
  if (!state.daemon.heard) {
    const message = "if the daemon uses CURVE, give `emgd ui` its --server-key and --secret-key.";
    return { tone: "warn", word: "Not heard", title: "No decisions arrive", message };
  }
  return { tone: "good", word: isSimulated() ? "Simulated arm" : "Running" };
}

function renderTabs(tab) {
  if (tab !== currentTab()) history.replaceState(null, "", `#${tab}`);
  for (const name of TABS) {
    const link = find(`nav a[href="#${name}"]`);
    link.setAttribute("aria-current", name === tab ? "page" : "false");
    link.inert = Boolean(busyTab()) && name !== tab;
    find(`#${name}-panel`).hidden = name !== tab;
  }
}

function renderHealth(tab) {
  const { tone = "", word, title, message } = health();
  const [pill, notice] = [find("#health"), find("#notice")];
  write(pill, word);
  pill.dataset.tone = notice.dataset.tone = tone;
  notice.hidden = !title || Boolean(busyTab()) || (tone === "invite" && tab === "calibrate");
  const trouble = status()?.fault ?? status()?.reason;
  find("a", notice).hidden = !CURED_BY_CALIBRATING.includes(trouble) || tab === "calibrate";
  if (title) {
    write(find("h2", notice), title);
    writeMessage(find("p", notice), message);
  }
}

function renderRemarks() {
  const { remarks = {}, refit, time } = status() ?? {};
  const news = refit?.unaided && time - refit.time < NEWS_S ? [refitInWords(refit)] : [];
  listMessages(find("#remarks"), busyTab() ? [] : [...Object.values(remarks), ...news]);
}

function renderControls(tab) {
  for (const button of document.querySelectorAll(".lock")) {
    button.classList.toggle("locked", Boolean(status()?.locked));
    write(find("span", button), status()?.locked ? "Unlock" : "Lock");
  }
  find("header .lock").hidden = tab === "live"; // which has a larger one

  const available = { daemon: status(), model: status()?.model };
  for (const control of document.querySelectorAll("[data-needs]")) {
    control.disabled = !available[control.dataset.needs];
  }
}

function renderFrame() {
  const tab = busyTab() ?? currentTab();
  for (const render of [renderTabs, renderHealth, renderRemarks, renderControls]) render(tab);
}

// The token is in a cookie by now. Keep it out of the history and of screenshots.
history.replaceState(null, "", location.pathname + location.hash);

for (const start of [startLive, startCalibrate, startTune, startTest]) start();
for (const button of document.querySelectorAll(".lock")) {
  button.onclick = () => commandAtOnce({ do: "lock", locked: !status().locked });
}
watch(["connected", "daemon", "calibration", "test"], renderFrame);
addEventListener("hashchange", () => {
  renderFrame();
  scrollTo(0, 0);
});
stayConnected();
