// One shot's page.

import { ask, repeat, send } from "./api.js";
import { comparison } from "./comparison.js";
import { confirmWith } from "./confirm.js";
import { counted, element, fromTemplate, setText, whenTaken } from "./dom.js";
import { definitions, field, methodPicker, valuesOf } from "./fields.js";
import { plotShifts } from "./shifts.js";
import { isQueued, onStatus, SHOT_STATES, showFusing, showProgress } from "./status.js";

const SETTINGS = ["scale", "picture", "blur", "focus_stack", "reference", "crop", "range"];

function summary({ report, state, frames }) {
  if (!report?.size) return `${SHOT_STATES[state]}. It has ${counted(frames.length, frames.length === 1 ? "file" : "frame")}.`;
  const used = report.frames.filter(frame => frame.used).length;
  return `${report.size.join("×")} pixels from ${used} of ${counted(report.frames.length, "frame")}.`;
}

function advice(report) {
  const warnings = (report?.warnings ?? []).map(({ message }) => element("li", { className: "warning", textContent: message }));
  return report?.advice ? [...warnings, element("li", { textContent: report.advice })] : warnings;
}

function downloads({ id, files }) {
  const links = { Picture: files.picture && `files/${files.picture}`, Frames: "frames.zip", Report: files.report && `files/${files.report}` };
  return Object.entries(links).filter(([, path]) => path).map(([name, path]) => {
    const item = element("li");
    item.append(element("a", { textContent: `↓ ${name}`, href: `api/shots/${id}/${path}`, download: "" }));
    return item;
  });
}

function offerDeleting(main, id) {
  const dialog = main.querySelector("dialog");
  setText(dialog.querySelector(".id"), id);
  confirmWith(dialog, main.querySelector(".delete"), async () => {
    await send(`shots/${id}`, { method: "DELETE" });
    location.replace("#/shots");
  });
}

export function showShot(main, signal, id) {
  main.append(fromTemplate("shot"));
  const root = main.querySelector(".split"), find = selector => root.querySelector(selector), failure = main.querySelector(".failure");
  const form = find("form"), compare = comparison(find(".comparison"));
  let status = null, shown = null, drawn = "", defined = null, damage = "";
  setText(main.querySelector("h2"), whenTaken({ id }));
  setText(main.querySelector(".title .id"), id);
  offerDeleting(main, id);
  onStatus(now => (status = now), signal);

  function show(shot) {
    if (!shown) {
      const fields = SETTINGS.map(name => field(name, defined.settings[name]));
      for (const { lastChild: input } of fields) input.value = shot.settings[input.name] ?? "";
      find(".settings").append(...fields);
      form.prepend(methodPicker(defined.methods, shot.settings.method));
      setText(main.querySelector("h2"), whenTaken(shot));
    }
    if (isQueued(shot)) showFusing(root, status, shot);
    else showProgress(root, summary(shot), false);
    if (shot.state === "damaged") damage = `The result was found damaged, and so is fused again. ${shot.failure}`;
    setText(failure, shot.failure && shot.state !== "damaged" ? `Fusing failed, and the frames are kept. ${shot.failure}` : damage);
    form.querySelector("button").ariaDisabled = isQueued(shot);
    if (drawn !== (drawn = JSON.stringify([shot.files, shot.settings, shot.report, damage && shot.state]))) {
      const address = part => `api/shots/${id}/${part}.jpg?v=${shot.version}`;
      compare(address("before"), (shot.files.picture || shot.files.preview) && address("after"), shot.files.picture ? "Fused" : "Preview");
      find(".advice").replaceChildren(...advice(shot.report));
      find(".downloads").replaceChildren(...downloads(shot));
      plotShifts(find(".shifts"), shot.report);
    }
    shown = shot;
  }

  form.onsubmit = async event => {
    event.preventDefault();
    try {
      show(await ask(`shots/${id}/fuse`, valuesOf(form)));
      setText(form.querySelector(".alert"), "");
      root.scrollIntoView({ block: "start", behavior: "smooth" });
    } catch (error) {
      setText(form.querySelector(".alert"), error.message);
    }
  };

  repeat(async () => {
    if (!status) return 50;
    if (shown && !isQueued(shown)) return;
    try {
      defined = await definitions();
      show(await ask(`shots/${id}`, null, signal));
      root.hidden = false;
      if (shown.state === "damaged") show(await ask(`shots/${id}/fuse`, {}));
    } catch (error) {
      root.hidden ||= error.code === "no-shot";
      setText(failure, error.message);
      return 2000;
    }
  }, 400, signal);
}
