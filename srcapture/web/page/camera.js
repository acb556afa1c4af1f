// The cameras' page: their views, and the shutter.

import { ask, repeat } from "./api.js";
import { buildControls } from "./controls.js";
import { fromTemplate, setText } from "./dom.js";
import { definitions, valuesOf } from "./fields.js";
import { isQueued, onStatus, showFusing, showProgress } from "./status.js";
import { cropOf, viewfinder } from "./viewfinder.js";

export function showCameras(main, signal) {
  main.append(fromTemplate("cameras"));
  const form = main.querySelector("form"), [button, link, alert] = [".primary", "a", ".alert"].map(s => form.querySelector(s));
  let status = null, shooting = false, shot = null, built = null;
  form.querySelector("details").open = matchMedia("(min-width: 56rem)").matches;

  onStatus(async now => {
    if (!status) {
      const views = now.cameras.map((camera, n) => viewfinder(n, camera.names[0] ?? camera.source ?? "", signal));
      main.querySelector(".cameras").append(...views);
    }
    status = now;
    // A camera that is plugged in late brings its controls with it, and a restart may bring other presets.
    const defined = await definitions().catch(() => null), key = JSON.stringify([defined, now.cameras.map(camera => camera.controls)]);
    if (defined && built !== (built = key)) buildControls(form, defined, now.cameras);
  }, signal);

  form.onsubmit = async event => {
    event.preventDefault();
    if (shooting || !status) return;
    const crops = status.cameras.map((_, n) => cropOf(n));
    const crop = crops.some(Boolean) ? crops.map(box => box?.join() ?? "all").join("/") : null;
    const settings = { ...valuesOf(form), crop };
    [shot, link.hidden] = [null, true];
    button.ariaDisabled = shooting = true; // a disabled button would lose the keyboard's focus
    setText(alert, "");
    showProgress(form, settings.delay ? `Taking the burst after ${settings.delay} s…` : "Taking the burst…", true);
    try {
      shot = { ...(await ask("shots", settings)), state: "waiting" };
      Object.assign(link, { hidden: false, href: `#/shots/${shot.id}`, textContent: `Open the shot ${shot.id}` });
    } catch (error) {
      setText(alert, error.message);
      showProgress(form, "", false);
    }
    button.ariaDisabled = shooting = false;
  };

  repeat(async () => {
    if (!shot || !isQueued(shot)) return;
    const { id } = shot, found = await ask(`shots/${id}`, null, signal).catch(({ code, message }) => code === "no-shot" && { id, failure: message });
    if (!found || found.id !== shot?.id) return;
    shot = found;
    if (isQueued(shot)) showFusing(form, status, shot);
    else showProgress(form, shot.failure ?? (shot.report ? "The picture is ready." : "The frames are stored."), false);
  }, 300, signal);
}
