// The shots, newest first, a page at a time.

import { ask, repeat } from "./api.js";
import { fromTemplate, setText, whenTaken } from "./dom.js";
import { SHOT_STATES } from "./status.js";

function card(id) {
  const item = fromTemplate("card").firstElementChild;
  item.dataset.id = id;
  item.querySelector("a").href = `#/shots/${id}`;
  item.querySelector("img").src = `api/shots/${id}/thumbnail.jpg`;
  setText(item.querySelector(".when"), whenTaken(id));
  return item;
}

export function showGallery(main, signal, before) {
  main.append(fromTemplate("gallery"));
  const [grid, empty, older, newest, alert] = [".grid", ".empty", ".older", ".newest", ".alert"].map(s => main.querySelector(s));
  newest.hidden = !before;
  repeat(async () => {
    try {
      const { shots, more } = await ask(before ? `shots?before=${before}` : "shots", null, signal);
      // Cards that stay are not touched, so that the keyboard keeps its place.
      for (const item of [...grid.children]) if (!shots.some(({ id }) => id === item.dataset.id)) item.remove();
      shots.forEach(({ id, state }, n) => {
        if (grid.children[n]?.dataset.id !== id) grid.insertBefore(card(id), grid.children[n] ?? null);
        setText(grid.children[n].querySelector(".hint"), SHOT_STATES[state]);
      });
      empty.hidden = shots.length > 0;
      Object.assign(older, { hidden: !more, href: `#/shots/before/${shots.at(-1)?.id}` });
      setText(alert, "");
    } catch (error) {
      setText(alert, error.message);
    }
  }, 2000, signal);
}
