// Form fields, built from the daemon's own definitions of the settings.

import { ask } from "./api.js";
import { element } from "./dom.js";

let asked = null;

/** What GET /api/settings gives. It is asked for again once the daemon has been away. */
export const definitions = () =>
  (asked ??= ask("settings").catch(error => {
    forgetDefinitions();
    throw error;
  }));

export const forgetDefinitions = () => (asked = null);

export function field(name, { label, help, unit, unset, type, least, most, choices, default: usual }) {
  const input = element(type === "choice" ? "select" : "input", { name, title: help });
  if (type === "choice") input.append(...choices.map(choice => new Option(choice)));
  else if (type === "flag") input.type = "checkbox";
  else input.placeholder = usual ?? unset;
  if (least !== undefined) Object.assign(input, { type: "number", min: least, max: most, step: type === "integer" ? 1 : "any" });
  const node = element("label", { textContent: unit ? `${label}, ${unit} ` : `${label} ` });
  node.append(input);
  return node;
}

/** The usual methods, and the others folded away. */
export function methodPicker(methods, chosen) {
  const option = ({ name, summary }) => {
    const node = element("label", { className: "option" }), words = element("span");
    words.append(element("strong", { textContent: name }), ` ${summary}`);
    node.append(element("input", { type: "radio", name: "method", value: name, checked: name === chosen }), words);
    return node;
  };
  const others = methods.filter(({ usual }) => !usual), folded = element("details", { open: others.some(({ name }) => name === chosen) });
  folded.append(element("summary", { textContent: "Other methods, for study" }), ...others.map(option));
  const group = element("fieldset", { className: "methods" });
  group.append(element("legend", { textContent: "Method" }), ...methods.filter(({ usual }) => usual).map(option), folded);
  return group;
}

/** An empty field is null. */
export function valuesOf(form) {
  const inputs = [...form.querySelectorAll("[name]")].filter(input => input.type !== "radio" || input.checked);
  const valueOf = ({ type, value, checked }) => (type === "checkbox" ? checked : value === "" ? null : type === "number" ? Number(value) : value);
  return Object.fromEntries(inputs.map(input => [input.name, valueOf(input)]));
}
