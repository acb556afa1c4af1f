// Sends a burst or a video from this device, piece by piece.

import { ask, send } from "./api.js";
import { setText } from "./dom.js";
import { definitions } from "./fields.js";
import { showProgress } from "./status.js";

const TRIES = 4;

/** A phone's network drops now and then, and a piece may be sent twice. */
async function put(path, piece) {
  for (let tries = 1; ; tries++) {
    try {
      return await send(path, { method: "PUT", body: piece });
    } catch (error) {
      if (error.code || tries === TRIES) throw error;
      await new Promise(resolve => setTimeout(resolve, 1000 * tries));
    }
  }
}

async function upload(files, limits, tell) {
  if (files.length > limits.files) throw new Error(`Choose at most ${limits.files} pictures.`);
  const { upload: key } = await ask("uploads", { files: files.map(({ name, size }) => ({ name, size })) });
  const total = files.reduce((sum, { size }) => sum + size, 0), cancel = () => send(`uploads/${key}`, { method: "DELETE", keepalive: true }).catch(() => {});
  let sent = 0;
  addEventListener("pagehide", cancel);
  try {
    for (const [number, file] of files.entries())
      for (let offset = 0; offset < file.size; offset += limits.piece) {
        const piece = file.slice(offset, offset + limits.piece);
        await put(`uploads/${key}/${number}?offset=${offset}`, piece);
        tell((sent += piece.size) / total);
      }
    return (await ask(`uploads/${key}`, {})).id;
  } catch (error) {
    await cancel();
    throw error;
  } finally {
    removeEventListener("pagehide", cancel);
  }
}

export async function offerUpload(root, signal) {
  const { upload: limits } = await definitions(), input = root.querySelector("input"), alert = root.querySelector(".alert");
  setText(root.querySelector(".hint"), `Up to ${limits.files} pictures of one scene, or one video, of which the first ${limits.video_frames} frames are fused. ${limits.bytes / 1e6} MB at most.`);
  Object.assign(input, { accept: ["image/*", "video/*", ...limits.suffixes].join(), disabled: false });
  input.onchange = async () => {
    if (!input.files.length) return;
    input.disabled = true;
    setText(alert, "");
    showProgress(root, "Uploading…", true);
    try {
      const id = await upload([...input.files], limits, share => showProgress(root, share < 1 ? "Uploading…" : "Checking…", true, share));
      if (!signal.aborted) location.hash = `#/shots/${id}`;
    } catch (error) {
      setText(alert, error.message);
    }
    showProgress(root, "", false);
    Object.assign(input, { disabled: false, value: "" });
  };
}
