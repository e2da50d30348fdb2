// The box at the bottom. What was typed and attached comes back to it if the server does not take the message.
import { $, h } from "./dom.js";

const text = $("#text");
let files = [];
let unsent; // The draft that last came back. The server may have stored it, and only its answer been lost.

/** `send` takes an id and a promise of the parts, and resolves to whether the server has stored the message. */
export function onSubmit(send) {
  $("#composer").onsubmit = async (event) => {
    event.preventDefault();
    const draft = { text: text.value, files };
    if ($("#send").disabled || !(draft.text.trim() || files.length)) return;
    draft.id = isUnsent(draft) ? unsent.id : crypto.getRandomValues(new Uint32Array(4)).join("-");
    fill("", []);
    const parts = Promise.all([...(draft.text.trim() ? [{ text: draft.text }] : []), ...draft.files.map(filePart)]);
    unsent = (await send(draft.id, parts)) ? null : draft;
    if (unsent) fill([draft.text, text.value].filter(Boolean).join("\n"), [...draft.files, ...files]);
  };
}

/** Sent again unchanged, a draft keeps its id, by which the server knows it for a retry. */
function isUnsent({ text, files }) {
  if (text !== unsent?.text || files.length !== unsent.files.length) return false;
  return files.every((file, index) => file === unsent.files[index]);
}

function fill(value, attached) {
  text.value = value;
  files = attached;
  const chips = files.map((file) => {
    const chip = h("button", { type: "button", className: "file", ariaLabel: `Remove ${file.name}` }, `${file.name} ×`);
    chip.onclick = () => fill(text.value, files.filter((other) => other !== file));
    return chip;
  });
  $("#attachments").replaceChildren(...chips);
  text.focus();
}

function filePart(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve({ raw: reader.result.split(",").pop(), filename: file.name, mediaType: file.type });
    reader.onerror = () => reject(new Error(`${file.name} could not be read.`));
    reader.readAsDataURL(file);
  });
}

$("#attach").onclick = () => $("#files").click();
$("#files").onchange = ({ target }) => {
  fill(text.value, [...files, ...target.files]);
  target.value = "";
};
text.onkeydown = (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  $("#composer").requestSubmit();
};
