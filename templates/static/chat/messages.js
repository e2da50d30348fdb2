// How a message looks. Its parts are A2A's: text, data or a file.
import { $, clone, h } from "./dom.js";
import { markdown } from "./markdown.js";

export function bubble({ role, parts }, agentName) {
  const avatar = role === "agent" ? h("span", { className: "avatar", ariaHidden: true }, agentName[0]) : [];
  const body = h("div", {}, parts.flatMap((part) => render(part, role)));
  return h("article", { className: `message ${role}`, ariaLabel: role === "user" ? "You" : agentName }, avatar, body);
}

function fileChip(name) {
  const chip = clone("#file");
  $("span", chip).textContent = name;
  return chip;
}

function render(part, role) {
  if ("text" in part) return role === "agent" ? markdown(part.text) : h("p", { dir: "auto" }, part.text);
  if ("data" in part) return h("pre", {}, h("code", {}, JSON.stringify(part.data, null, 2)));
  const name = part.filename ?? "File";
  const chip = fileChip(name);
  if (!/^https?:\/\//.test(part.url)) return chip;
  Object.assign(chip, { href: part.url, target: "_blank", rel: "noopener noreferrer" });
  const isOurImage = chip.origin === location.origin && /^image\/(png|jpeg|gif|webp)$/.test(part.mediaType);
  return isOurImage ? [h("img", { src: part.url, alt: name }), chip] : chip;
}
