export const $ = (selector, root = document) => root.querySelector(selector);

/** An element. Children that are strings become text nodes, so nothing here can turn text into HTML. */
export function h(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  for (const child of children.flat()) element.append(child);
  return element;
}

export const clone = (template) => $(template).content.firstElementChild.cloneNode(true);

export function showError(error) {
  if (error.name === "AbortError") return; // The user has moved on.
  $("#error span").textContent = error.message;
  $("#error").hidden = false;
}
