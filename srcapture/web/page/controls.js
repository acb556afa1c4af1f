// The next shot's settings. An empty field leaves one to the preset.

import { field, valuesOf } from "./fields.js";

const OF_THE_CAMERA = ["exposure", "gain", "ev", "focus"], OF_THE_BURST = ["frames", "delay"];
const TYPING = 400; // ms, after which a number counts as whole

let kept = {}; // through a visit to the gallery

/** As the live view's query. */
export const viewSettings = () => Object.entries(kept).filter(([name, value]) => value !== null && ["preset", ...OF_THE_CAMERA].includes(name));

export function buildControls(form, { settings, shot, presets, methods }, cameras) {
  const place = form.querySelector(".fields"), ranges = Object.assign({}, ...cameras.map(camera => camera.controls).reverse());
  const own = OF_THE_CAMERA.filter(name => ranges[name]).map(name => field(name, { ...settings[name], least: ranges[name][0], most: ranges[name][1] }));
  const method = field("method", { ...settings.method, choices: ["", ...methods.filter(({ usual }) => usual).map(({ name }) => name)] });
  place.replaceChildren(...own, ...OF_THE_BURST.map(name => field(name, settings[name])));
  form.querySelector(".method").replaceChildren(method);
  form.preset.replaceChildren(new Option("Usual", ""), ...Object.keys(presets).map(name => new Option(name)));
  for (const input of form.querySelectorAll("[name]")) input.value = kept[input.name] ?? "";

  function update() {
    kept = valuesOf(form);
    const inherited = presets[kept.preset] ?? shot;
    for (const input of place.querySelectorAll("input")) input.placeholder = inherited[input.name] ?? settings[input.name].unset.split(",")[0];
    Object.assign(method.querySelector("option"), { value: "", text: `(${inherited.method})` });
    const changed = [...place.querySelectorAll("[name]")].filter(input => input.value !== "").length;
    form.querySelector("summary").textContent = changed ? `Settings, ${changed} changed` : "Settings";
  }

  let timer = 0;
  form.oninput = () => {
    clearTimeout(timer);
    timer = setTimeout(update, TYPING);
  };
  form.onchange = update;
  place.onkeydown = event => {
    if (event.key !== "Enter") return;
    event.preventDefault(); // it would shoot
    update();
  };
  form.addEventListener("invalid", () => (form.querySelector("details").open = true), true);
  update();
}
