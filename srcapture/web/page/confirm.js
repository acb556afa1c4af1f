// Asks before something is done that cannot be undone.

import { setText } from "./dom.js";

const DOUBLE_TAP = 700; // ms; systems take taps up to 500 ms apart for a double one
let settled = null;

/** A dialog that opens or closes puts other buttons under the finger, so the rest of a double tap must hit nothing. */
function ignoreTaps() {
  document.body.classList.add("settling");
  clearTimeout(settled);
  settled = setTimeout(() => document.body.classList.remove("settling"), DOUBLE_TAP);
}

/** The opener shows the dialog, whose button .danger runs the action, and whose button .keep closes it. */
export function confirmWith(dialog, opener, action) {
  const onPress = (button, respond) => (button.onclick = () => {
    ignoreTaps();
    respond();
  });
  onPress(opener, () => dialog.showModal());
  onPress(dialog.querySelector(".keep"), () => dialog.close());
  onPress(dialog.querySelector(".danger"), () => action().catch(error => setText(dialog.querySelector(".alert"), error.message)));
}
