// One camera's live view, with its magnifier, focus meter and crop.

import { ask, repeat } from "./api.js";
import { viewSettings } from "./controls.js";
import { ARROWS, clamp, fromTemplate, setText, shareOf } from "./dom.js";
import { showLevels } from "./levels.js";

const LEAST_CROP = 16, LEAST_DRAG = 8;
const kept = []; // for each camera

/** A browser may have its storage switched off, or hold anything there. */
function recalled(number) {
  const usual = { spot: [0.5, 0.5], crop: null, size: null, clipping: false };
  try {
    const own = { ...usual, ...JSON.parse(localStorage.getItem(`camera ${number}`)) };
    return own.spot.length === 2 && (own.crop?.length ?? 4) === 4 && [...own.spot, ...(own.crop ?? [])].every(Number.isFinite) ? own : usual;
  } catch {
    return usual;
  }
}

function remember(number) {
  try {
    localStorage.setItem(`camera ${number}`, JSON.stringify(kept[number]));
  } catch {
    // It then lasts until the page is loaded again.
  }
}

export const cropOf = number => kept[number]?.crop;

export function viewfinder(number, name, signal) {
  const root = fromTemplate("camera").firstElementChild, find = selector => root.querySelector(selector);
  const stage = find(".stage"), fields = [...root.querySelectorAll(".cropping input")];
  const own = (kept[number] ??= recalled(number));
  let size = null, best = 0, measured = "", pressed = null;

  function place(node, box) {
    node.hidden = !box;
    ["left", "top", "width", "height"].forEach((key, n) => box && (node.style[key] = `${(100 * box[n]) / size[n % 2]}%`));
  }

  function setCrop(box) {
    if (!size) return;
    const corner = box && [0, 1].map(n => clamp(Math.round(box[n]), 0, size[n] - LEAST_CROP));
    own.crop = box && [...corner, ...[0, 1].map(n => clamp(Math.round(box[n + 2]), LEAST_CROP, size[n] - corner[n]))];
    fields.forEach((field, n) => (field.value = (own.crop ?? [0, 0, ...size])[n]));
    place(find(".crop"), own.crop);
    remember(number);
  }

  function show(frame) {
    if (String(size) !== String(frame.size)) {
      size = frame.size;
      stage.style.setProperty("--aspect", size[0] / size[1]);
      const crop = String(own.size) === String(size) ? own.crop : null; // else it was for another mode
      own.size = size;
      setCrop(crop);
    }
    if (measured !== (measured = String(frame.window))) best = 0;
    best = Math.max(best, frame.focus);
    for (const part of ["view", "magnified"]) Object.assign(find(`.${part}`), { src: frame[part], hidden: false });
    Object.assign(find(".clipping"), { src: frame.clipping, hidden: !own.clipping });
    showLevels(root, frame);
    find("meter").value = best && frame.focus / best;
    setText(find(".now"), frame.focus.toFixed(1));
    setText(find(".best"), `best ${best.toFixed(1)}`);
    place(find(".window"), frame.window);
  }

  const pointed = event => shareOf(event, stage).map(share => clamp(share, 0, 1));
  stage.onpointerdown = event => {
    stage.setPointerCapture(event.pointerId);
    pressed = { at: pointed(event), x: event.clientX, y: event.clientY, dragged: false };
  };
  stage.onpointermove = event => {
    if (!pressed || !size) return;
    pressed.dragged ||= Math.hypot(event.clientX - pressed.x, event.clientY - pressed.y) > LEAST_DRAG;
    const [from, to] = [pressed.at, pointed(event)].map(point => point.map((share, n) => share * size[n]));
    if (pressed.dragged) setCrop([...from.map((at, n) => Math.min(at, to[n])), ...from.map((at, n) => Math.abs(at - to[n]))]);
  };
  stage.onpointerup = () => {
    if (pressed && !pressed.dragged) own.spot = pressed.at;
    pressed = null;
    remember(number);
  };
  stage.onpointercancel = () => (pressed = null);
  stage.onkeydown = event => {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    own.spot = own.spot.map((share, n) => clamp(share + ARROWS[event.key][n] * (event.shiftKey ? 0.01 : 0.05), 0, 1));
  };
  find("fieldset").onchange = () => setCrop(fields.map(field => Number(field.value)));
  find(".whole").onclick = () => setCrop(null);
  find(".forget").onclick = () => (best = 0);
  find(".mark input").checked = own.clipping;
  find(".mark input").onchange = event => {
    own.clipping = event.target.checked;
    remember(number);
  };
  setText(find(".name"), name);

  repeat(async () => {
    const [x, y] = own.spot.map(share => share.toFixed(4)), notice = find(".notice");
    try {
      show(await ask(`cameras/${number}/view?${new URLSearchParams([["x", x], ["y", y], ...viewSettings()])}`, null, signal));
      notice.hidden = true;
    } catch (error) {
      Object.assign(notice, { hidden: false, textContent: error.message });
      return 500;
    }
  }, 60, signal);
  return root;
}
