// Shows the page that the address names.

import { showCameras } from "./camera.js";
import { showGallery } from "./gallery.js";
import { showShot } from "./shot.js";
import { watchStatus } from "./status.js";

const main = document.querySelector("main");
let leaving = null;

function route() {
  const [shots, before, id] = location.hash.match(/^#\/shots(\/before)?(?:\/([0-9-]+))?$/) ?? [];
  leaving?.abort();
  main.replaceChildren();
  if (leaving) main.focus({ preventScroll: true });
  leaving = new AbortController();
  document.querySelectorAll("nav a").forEach((link, n) => (link.ariaCurrent = Boolean(n) === Boolean(shots) ? "page" : null));
  (!shots ? showCameras : id && !before ? showShot : showGallery)(main, leaving.signal, id);
}

addEventListener("hashchange", route);
route();
watchStatus();
