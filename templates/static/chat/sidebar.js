// The list of conversations, or of search hits, with more on scroll, and the menu that organises them.
import { pages, rest, routes } from "./api.js";
import { $, clone, h, showError } from "./dom.js";

const events = new EventTarget();
let contexts = new Map(); // By URL.
let source, aborter, openUrl;

/** Fires "change" and "delete", each with the conversation as its `detail`. */
export const on = (type, listener) => events.addEventListener(type, ({ detail }) => listener(detail));

export function reload() {
  aborter?.abort();
  aborter = new AbortController();
  const q = $("#search").value.trim();
  source = q ? hits(q, aborter.signal) : conversations(aborter.signal);
  contexts = new Map();
  $("#shelves").hidden = Boolean(q);
  $("#list").replaceChildren();
  $("#list-end").textContent = "Loading…";
  watchTheEnd();
}

export function update(context) {
  contexts.set(context.url, context);
  draw();
}

export function select(url) {
  openUrl = url;
  for (const link of $("#list").querySelectorAll("a")) link.ariaCurrent = link.dataset.url === url;
}

/** The page's own address for a conversation, which holds the last segment of its REST `url`. */
export function addressOf({ agent, url, seq }) {
  const chat = decodeURIComponent(url.split("/").at(-2));
  return `?${new URLSearchParams({ agent, chat, ...(seq && { seq }) })}`;
}

async function* conversations(signal) {
  for (const pinned of [true, false]) {
    for await (const page of pages(routes.contexts, { query: { pinned, archived: $("#archived").checked }, signal })) {
      for (const context of page) contexts.set(context.url, context);
      draw();
      yield;
    }
  }
}

async function* hits(q, signal) {
  for await (const page of pages(routes.search, { query: { q }, signal })) {
    $("#list").append(...page.map((hit) => row(hit, marked(hit))));
    yield;
  }
}

const end = new IntersectionObserver(
  async (entries) => {
    if (!entries.at(-1).isIntersecting) return;
    end.disconnect();
    const asked = source;
    const { done } = await asked.next().catch((error) => (showError(error), { done: true }));
    if (asked !== source) return;
    if (!done) return watchTheEnd();
    $("#list-end").textContent = $("#shelves").hidden ? "Nothing matches." : "No chats here yet.";
  },
  { root: $("nav"), rootMargin: "200px" },
);

function watchTheEnd() {
  end.disconnect();
  end.observe($("#list-end")); // It reports at once if the end is still in view.
}

function draw() {
  if ($("#shelves").hidden) return;
  const shown = [...contexts.values()].filter((context) => context.isArchived === $("#archived").checked);
  shown.sort((a, b) => b.isPinned - a.isPinned || new Date(b.updatedAt) - new Date(a.updatedAt));
  const focused = document.activeElement.closest("#list a, #list button");
  const sections = [...Map.groupBy(shown, headingOf)].flatMap(([heading, group]) => [
    h("h2", {}, heading),
    ...group.map((context) => row(context, [context.preview])),
  ]);
  $("#list").replaceChildren(...sections);
  if (focused) $(`${focused.tagName}[data-url="${CSS.escape(focused.dataset.url)}"]`)?.focus();
}

function headingOf({ isPinned, updatedAt }) {
  const days = Math.ceil((new Date().setHours(0, 0, 0, 0) - new Date(updatedAt)) / 86_400_000);
  return isPinned ? "Pinned" : days < 1 ? "Today" : days < 2 ? "Yesterday" : days < 8 ? "Past week" : "Earlier";
}

function row(item, summary) {
  const element = clone("#row");
  const [link, button] = element.children;
  Object.assign(link, { href: addressOf(item), ariaCurrent: item.url === openUrl });
  link.dataset.url = button.dataset.url = item.url;
  $("strong", link).textContent = item.title || "Untitled";
  $("span", link).append(...summary);
  button.hidden = "snippet" in item;
  button.onclick = () => showMenu(item, button.getBoundingClientRect());
  return element;
}

function marked({ snippet, matches }) {
  const letters = [...snippet]; // Positions count code points.
  const cuts = [0, ...matches.flatMap(({ start, end }) => [start, end])];
  const pieces = cuts.map((cut, index) => letters.slice(cut, cuts[index + 1]).join(""));
  return pieces.map((piece, index) => (index % 2 ? h("mark", {}, piece) : piece));
}

const ACTIONS = {
  pin: (context) => change(context, { isPinned: !context.isPinned }),
  archive: (context) => change(context, { isArchived: !context.isArchived }),
  async rename(context) {
    $("#rename input").value = context.title;
    $("#rename input").select();
    if (await ask($("#rename"))) await change(context, { name: $("#rename input").value });
  },
  async delete(context) {
    if (!(await ask($("#delete")))) return;
    await rest(context.url, { method: "DELETE" });
    contexts.delete(context.url);
    draw();
    events.dispatchEvent(new CustomEvent("delete", { detail: context }));
  },
};

function showMenu(context, { right, bottom }) {
  const menu = $("#menu");
  $("[value=pin] span").textContent = context.isPinned ? "Unpin" : "Pin";
  $("[value=archive] span").textContent = context.isArchived ? "Restore" : "Archive";
  for (const button of menu.children) {
    button.onclick = () => {
      menu.hidePopover();
      ACTIONS[button.value](context).catch(showError);
    };
  }
  menu.showPopover();
  menu.style.left = `${right - menu.offsetWidth}px`;
  menu.style.top = `${Math.min(bottom, innerHeight - menu.offsetHeight)}px`;
}

async function change(context, body) {
  const changed = await rest(context.url, { method: "PATCH", body });
  update(changed);
  events.dispatchEvent(new CustomEvent("change", { detail: changed }));
}

function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

let typing;
$("#search").oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(reload, 200);
};
$("#shelves").onchange = reload;
