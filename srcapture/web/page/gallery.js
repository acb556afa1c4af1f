// The shots, newest first, a page at a time.

import { ask, repeat } from "./api.js";
import { fromTemplate, isPassing, loadImage, setText, whenTaken } from "./dom.js";
import { SHOT_STATES } from "./status.js";
import { offerUpload } from "./upload.js";

let drawn = Promise.resolve();

/** One at a time, as the daemon draws them, so that the browser has connections left for all else. */
const queueThumbnail = item => (drawn = drawn.then(() => item.isConnected && loadThumbnail(item)));

async function loadThumbnail(item) {
  const failure = await loadImage(item.querySelector("img"), `api/shots/${item.dataset.id}/thumbnail.jpg`);
  setText(item.querySelector(".thumbnail span"), failure ? "No preview" : "");
  if (isPassing(failure)) setTimeout(() => queueThumbnail(item), 3000);
}

function card(shot) {
  const item = document.adoptNode(fromTemplate("card").firstElementChild);
  item.dataset.id = shot.id;
  item.querySelector("a").href = `#/shots/${shot.id}`;
  setText(item.querySelector(".when"), whenTaken(shot));
  setText(item.querySelector(".id"), shot.id);
  queueThumbnail(item);
  return item;
}

export function showGallery(main, signal, before) {
  main.append(fromTemplate("gallery"));
  const [grid, empty, older, newest, alert] = [".grid", ".empty", ".older", ".newest", ".pager + .alert"].map(s => main.querySelector(s));
  let offered = null;
  newest.hidden = !before;
  repeat(async () => {
    try {
      const { shots, more } = await ask(before ? `shots?before=${before}` : "shots", null, signal);
      // Cards that stay are not touched, so that the keyboard keeps its place.
      for (const item of [...grid.children]) if (!shots.some(({ id }) => id === item.dataset.id)) item.remove();
      shots.forEach((shot, n) => {
        if (grid.children[n]?.dataset.id !== shot.id) grid.insertBefore(card(shot), grid.children[n] ?? null);
        setText(grid.children[n].querySelector(".state"), SHOT_STATES[shot.state]);
      });
      empty.hidden = shots.length > 0;
      Object.assign(older, { hidden: !more, href: `#/shots/before/${shots.at(-1)?.id}` });
      offered ??= await offerUpload(main.querySelector(".upload"), signal).then(() => true);
      setText(alert, "");
    } catch (error) {
      setText(alert, error.message);
    }
  }, 2000, signal);
}
