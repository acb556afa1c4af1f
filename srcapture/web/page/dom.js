// Builds the page's parts. Whatever comes from the daemon is set as text, never as HTML.

export const fromTemplate = name => document.getElementById(name).content.cloneNode(true);

export const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** Only if it differs, so that a screen reader does not repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Where a pointer is on a node, from 0 to 1 across and down. */
export function shareOf(event, node) {
  const { left, top, width, height } = node.getBoundingClientRect();
  return [(event.clientX - left) / width, (event.clientY - top) / height];
}

export const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

/** Where the time of taking is not on record, the id gives it, in UTC. */
export function whenTaken({ id, taken }) {
  const time = new Date(taken ?? id.replace(/(....)(..)(..)-(..)(..)(..)-(...)/, "$1-$2-$3T$4:$5:$6.$7Z"));
  return isNaN(time) ? id : time.toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });
}

/** The image is out of sight unless it has loaded. Gives null, or else why it has not. */
export function loadImage(image, address) {
  return new Promise(resolve => {
    image.onload = () => {
      image.hidden = false;
      resolve(null);
    };
    image.onerror = async () => {
      image.hidden = true;
      image.removeAttribute("src");
      const answer = await fetch(address).then(response => response.json()).catch(() => ({}));
      resolve({ message: "The picture cannot be shown.", ...answer });
    };
    image.src = address;
  });
}

/** Whether asking again may help. */
export const isPassing = failure => Boolean(failure) && [undefined, "busy", "internal"].includes(failure.code);
