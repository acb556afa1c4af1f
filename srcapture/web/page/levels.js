// The live view's histogram, clipping and motion.

import { setText } from "./dom.js";

const MOTION = {
  measuring: "Measuring the motion…",
  enough: "It moves enough to gain detail.",
  "one-way": "It moves along one axis only. Move it along the other too.",
  still: "Too still to gain detail. Touch the camera lightly as it shoots.",
  unknown: "The motion cannot be told. Put the magnifier on some detail.",
};

export function showLevels(root, { histogram, clipped, motion }) {
  // By the square root, so that a few highlights show beside a large flat area.
  const tallest = Math.sqrt(Math.max(...histogram.flat()));
  root.querySelectorAll(".histogram path").forEach((path, n) => {
    const shares = histogram[n] ?? histogram[0], step = 64 / shares.length;
    path.setAttribute("d", `M0 20${shares.map(share => `V${(20 - (20 * Math.sqrt(share)) / tallest).toFixed(1)}h${step}`).join("")}V20Z`);
  });
  const percent = share => `${(100 * share).toFixed(share && share < 0.1 ? 1 : 0)}%`;
  setText(root.querySelector(".clipped"), `${percent(clipped.white)} white\n${percent(clipped.black)} black`);
  const verdict = root.querySelector(".motion");
  verdict.dataset.verdict = motion.verdict;
  setText(verdict, MOTION[motion.verdict]);
}
