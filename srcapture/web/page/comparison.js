// One frame and the fused picture, on either side of a slider, with zoom.

import { ARROWS, clamp, isPassing, loadImage, setText, shareOf } from "./dom.js";

const MOST_ENLARGED = 6; // screen pixels for one of the picture's

/** Gives the function that takes the two addresses. */
export function comparison(root) {
  const find = selector => root.querySelector(selector);
  const [stage, before, after, divide, zoomer, notice] = [".stage", ".before", ".after", ".divide", ".zoom", ".notice"].map(find);
  const pointers = new Map();
  let zoom = 1, corner = [0, 0], dividing = false; // the corner is the pictures', in widths and heights of the stage

  const mostZoom = () => Math.max((MOST_ENLARGED * (after.naturalWidth || before.naturalWidth)) / stage.clientWidth, 4);

  function draw() {
    corner = corner.map(at => clamp(at, 1 - zoom, 0));
    const [left, top, side] = [...corner, zoom].map(share => `${100 * share}%`);
    for (const image of [before, after]) Object.assign(image.style, { left, top, width: side, height: side });
    find(".upper").style.clipPath = `inset(0 0 0 ${divide.value}%)`;
    find(".handle").style.left = `${divide.value}%`;
    zoomer.value = Math.log(zoom) / Math.log(mostZoom());
    setText(find(".factor"), (zoomer.ariaValueText = `×${zoom.toFixed(1)}`));
  }

  function zoomBy(factor, about = [0.5, 0.5]) {
    const change = clamp(zoom * factor, 1, mostZoom()) / zoom;
    [zoom, corner] = [zoom * change, corner.map((at, n) => about[n] + (at - about[n]) * change)];
    draw();
  }

  function pan(move) {
    corner = corner.map((at, n) => at + move[n]);
    draw();
  }

  divide.oninput = draw;
  zoomer.oninput = () => zoomBy(mostZoom() ** zoomer.value / zoom);
  stage.ondblclick = event => zoomBy(zoom > 1 ? 0 : 4, shareOf(event, stage));
  stage.onwheel = event => {
    event.preventDefault();
    zoomBy(Math.exp(-clamp(event.deltaY, -60, 60) / 300), shareOf(event, stage));
  };
  stage.onkeydown = event => {
    const factor = { "+": 1.4, "=": 1.4, "-": 1 / 1.4 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(factor || ARROWS[event.key])) return;
    event.preventDefault();
    if (factor) zoomBy(factor);
    else pan(ARROWS[event.key].map(step => -0.1 * step));
  };
  stage.onpointerdown = event => {
    dividing = event.target === find(".handle") && !pointers.size;
    stage.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, shareOf(event, stage));
  };
  stage.onpointermove = event => {
    const from = pointers.get(event.pointerId), to = shareOf(event, stage);
    if (!from) return;
    const other = [...pointers.values()].find(point => point !== from);
    const span = ([x, y]) => Math.hypot((x - other[0]) * stage.clientWidth, (y - other[1]) * stage.clientHeight) + 1;
    pointers.set(event.pointerId, to);
    if (dividing) divide.value = 100 * to[0];
    if (other) zoomBy(span(to) / span(from), other);
    else pan(to.map((at, n) => (dividing ? 0 : at - from[n])));
  };
  stage.onpointerup = stage.onpointercancel = event => pointers.delete(event.pointerId);

  draw();

  let latest = null;
  return async function show(frame, fused, label) {
    const turn = (latest = {}), showFused = shown => [".upper", ".handle", ".right"].forEach(selector => (find(selector).hidden = !shown));
    setText(find(".right"), label);
    Object.assign(notice, { hidden: false, textContent: "Loading the picture…" });
    const failures = await Promise.all([loadImage(before, frame), fused && loadImage(after, fused)]), failure = failures.find(Boolean);
    if (turn !== latest) return;
    const image = [before, after].find(({ hidden }) => !hidden);
    if (image) stage.style.setProperty("--aspect", image.naturalWidth / image.naturalHeight);
    showFused(fused && !failures[1]);
    Object.assign(notice, { hidden: !failure, textContent: failure?.message ?? "" });
    draw();
    if (isPassing(failure)) setTimeout(() => turn === latest && root.isConnected && show(frame, fused, label), 3000);
  };
}
