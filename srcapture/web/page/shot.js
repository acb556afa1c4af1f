// One shot's page.

import { ask, repeat } from "./api.js";
import { comparison } from "./comparison.js";
import { element, fromTemplate, setText, whenTaken } from "./dom.js";
import { plotShifts } from "./shifts.js";
import { isQueued, onStatus, SHOT_STATES, showFusing, showProgress } from "./status.js";

function summary({ report, state, frames }) {
  if (!report?.size) return `${SHOT_STATES[state]}. It has ${frames.length} frames.`;
  const used = report.frames.filter(frame => frame.used).length;
  return `${report.size.join("×")} pixels from ${used} of ${report.frames.length} frames.`;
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

export function showShot(main, signal, id) {
  main.append(fromTemplate("shot"));
  const root = main.querySelector(".split"), find = selector => root.querySelector(selector), failure = main.querySelector(".failure");
  const form = find("form"), fields = [...form.querySelectorAll("[name]")], compare = comparison(find(".comparison"));
  let status = null, shown = null, drawn = "";
  setText(main.querySelector("h2"), whenTaken(id));
  onStatus(now => (status = now), signal);

  function show(shot) {
    if (!shown) {
      find("[name=method]").append(...status.methods.map(name => new Option(name)));
      for (const field of fields) field.value = shot.settings[field.name] ?? "";
    }
    if (isQueued(shot)) showFusing(root, status, shot);
    else showProgress(root, summary(shot), false);
    setText(failure, shot.failure ? `Fusing failed, and the frames are kept. ${shot.failure}` : "");
    form.querySelector("button").ariaDisabled = isQueued(shot);
    if (drawn !== (drawn = JSON.stringify([shot.files, shot.settings, shot.report]))) {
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
    const values = fields.map(({ name, type, value }) => [name, value === "" ? null : type === "number" ? Number(value) : value]);
    try {
      show(await ask(`shots/${id}/fuse`, Object.fromEntries(values)));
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
      show(await ask(`shots/${id}`, null, signal));
    } catch (error) {
      setText(failure, error.message);
      return 2000;
    }
  }, 400, signal);
}
