// The daemon's state, in the header and in progress bars.

import { ask, repeat } from "./api.js";
import { element, setText } from "./dom.js";
import { forgetDefinitions } from "./fields.js";

const STATES = { starting: "Starting", ready: "Ready", capturing: "Hold still", working: "Fusing", error: "Fault" };
const STAGES = { start: "Starting", read: "Reading the frames", register: "Aligning", measure: "Measuring", alternate: "Refining", write: "Saving" };
export const SHOT_STATES = { waiting: "Waiting to be fused", fusing: "Fusing", stored: "Not fused", failed: "Failed", damaged: "Damaged", done: "" };

const listeners = new Set();
let latest = null;

/** Tells the listener now, if it can, and then twice a second until the signal aborts. */
export function onStatus(listener, signal) {
  listeners.add(listener);
  signal.addEventListener("abort", () => listeners.delete(listener));
  if (latest) listener(latest);
}

export function watchStatus() {
  const state = document.querySelector("#state"), list = document.querySelector("#problems");
  repeat(async () => {
    const status = await ask("status").catch(error => ({ problems: [error.message] }));
    const problems = [...new Set(Object.values(status.problems))];
    setText(state, STATES[status.state] ?? "Offline");
    state.dataset.state = status.state ?? "error";
    if (list.textContent !== problems.join("")) list.replaceChildren(...problems.map(textContent => element("li", { textContent })));
    if (!status.state) {
      forgetDefinitions();
      return 2000;
    }
    latest = status;
    listeners.forEach(listener => listener(status));
  }, 500);
}

/** Without a share, the bar only shows that something goes on. */
export function showProgress(root, words, busy, share) {
  const bar = root.querySelector("progress");
  setText(root.querySelector(".words"), words);
  bar.hidden = !busy;
  if (share) bar.value = share;
  else bar.removeAttribute("value");
}

export function showFusing(root, { fusing, warm }, shot) {
  if (fusing?.id === shot.id) showProgress(root, `${STAGES[fusing.stage] ?? "Fusing"}…`, true, fusing.share);
  else showProgress(root, `${SHOT_STATES[shot.state]}${warm ? "" : ", while the camera warms up"}…`, true);
}

export const isQueued = shot => ["waiting", "fusing"].includes(shot.state);
