// The cameras' page: their views, and the shutter.

import { ask, repeat } from "./api.js";
import { fromTemplate, setText } from "./dom.js";
import { isQueued, onStatus, showFusing, showProgress } from "./status.js";
import { cropOf, viewfinder } from "./viewfinder.js";

let preset = "";

export function showCameras(main, signal) {
  main.append(fromTemplate("cameras"));
  const form = main.querySelector("form"), [button, link, alert] = ["button", "a", ".alert"].map(s => form.querySelector(s));
  let status = null, shooting = false, shot = null;

  onStatus(now => {
    if (!status) {
      const views = now.cameras.map((camera, n) => viewfinder(n, camera.names[0] ?? camera.source ?? "", signal));
      main.querySelector(".cameras").append(...views);
      form.preset.append(...now.presets.map(name => new Option(name, name, false, name === preset)));
    }
    status = now;
  }, signal);

  form.onsubmit = async event => {
    event.preventDefault();
    if (shooting || !status) return;
    const crops = status.cameras.map((_, n) => cropOf(n));
    const crop = crops.some(Boolean) ? crops.map(box => box?.join() ?? "all").join("/") : null;
    [shot, preset, link.hidden] = [null, form.preset.value, true];
    button.ariaDisabled = shooting = true; // a disabled button would lose the keyboard's focus
    setText(alert, "");
    showProgress(form, "Taking the burst…", true);
    try {
      shot = { ...(await ask("shots", { preset: preset || null, crop })), state: "waiting" };
      Object.assign(link, { hidden: false, href: `#/shots/${shot.id}` });
    } catch (error) {
      setText(alert, error.message);
      showProgress(form, "", false);
    }
    button.ariaDisabled = shooting = false;
  };

  repeat(async () => {
    if (!shot || !isQueued(shot)) return;
    const found = await ask(`shots/${shot.id}`, null, signal).catch(() => null);
    if (!found || found.id !== shot?.id) return;
    shot = found;
    if (isQueued(shot)) showFusing(form, status, shot);
    else showProgress(form, shot.failure ?? (shot.report ? "The picture is ready." : "The frames are stored."), false);
  }, 300, signal);
}
