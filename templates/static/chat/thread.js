// The open conversation. What it shows comes from REST. A stream only adds the chunks of an unfinished reply, and
// says when to read again, so a reply shows once however the agent gave it.
import { a2a, pages, rest, Unreachable } from "./api.js";
import { $, showError } from "./dom.js";
import { bubble } from "./messages.js";

const STATES = { canceled: "Stopped", failed: "The agent failed", rejected: "The agent declined" };
const TASK_HAS_ENDED = -32004;
const PAUSES = [500, 1000, 2000, 4000, 8000]; // In milliseconds, before each try to reconnect.

export class Thread {
  #aborter = new AbortController();
  #signal = this.#aborter.signal;
  #shown = new Map(); // Each entry's element, by key.
  #lastSeq = 0;
  #earlier = null;

  /** `url` is null for a chat that is yet to begin. `onChange` hears of each new state of its conversation. */
  constructor(agent, url, onChange) {
    Object.assign(this, { agent, url, onChange, context: null });
    $("#thread").replaceChildren();
    $("#earlier").hidden = $("#gauge").hidden = true;
    this.#setBusy(false);
  }

  close() {
    this.#aborter.abort();
  }

  /** Opens at the newest message or at `seq`, and picks up a reply that is under way. */
  async open(seq) {
    await this.#whileBusy("Loading…", async () => {
      await this.#readContext();
      this.#earlier = `${this.url}messages/?latest=true`;
      let oldest;
      do oldest = await this.showEarlier();
      while (seq && oldest > seq && this.#earlier);
      const found = $(`[data-seq="${seq}"]`);
      found?.classList.add("found");
      found?.scrollIntoView({ block: "center" });
      await this.#finish();
    });
  }

  async showEarlier() {
    $("#earlier").disabled = true;
    const reading = rest(this.#earlier, { signal: this.#signal });
    const { results, previous } = await reading.finally(() => ($("#earlier").disabled = false));
    this.#earlier = previous;
    $("#earlier").hidden = !previous;
    $("#thread").prepend(...results.map((entry) => this.#draw(entry)));
    return results[0]?.seq;
  }

  /** Resolves as soon as the server has stored the message or refused it, and to which of the two. */
  send(messageId, reading) {
    const { id: contextId, lastTaskId, lastTaskState } = this.context ?? {};
    const taskId = lastTaskState?.endsWith("-required") ? lastTaskId : undefined; // A finished task takes no more.
    return new Promise((resolve) => {
      this.#whileBusy("Sending…", async () => {
        const message = { messageId, role: "ROLE_USER", parts: await reading, contextId, taskId };
        this.#put({ role: "user", parts: message.parts, key: messageId, isPartial: true });
        $("#scroller").scrollTop = 0;
        let isStored = false;
        await this.#follow("SendStreamingMessage", { message }, () => resolve((isStored = true))).catch((error) => {
          if (!(isStored && error instanceof Unreachable)) throw error;
        });
        await this.#finish();
      }).finally(() => resolve(false));
    });
  }

  async stop() {
    await a2a(this.agent, "CancelTask", { id: this.context.lastTaskId }).next(); // The open stream shows the result.
  }

  async #follow(method, params, onStart) {
    const artifacts = new Map();
    for await (const event of a2a(this.agent, method, params, this.#signal)) {
      const { task, message, artifactUpdate: update } = event;
      onStart?.();
      this.url ??= `${this.agent.url}/contexts/${encodeURIComponent((task ?? message).contextId)}/`;
      for (const { artifactId, parts } of task?.artifacts ?? []) artifacts.set(artifactId, parts);
      if (update) {
        const { artifactId: id, parts } = update.artifact;
        artifacts.set(id, joined([...((update.append && artifacts.get(id)) || []), ...parts]));
        const entry = { kind: "artifact", id, taskId: update.taskId, role: "agent", isPartial: true };
        this.#put({ ...entry, parts: artifacts.get(id) });
      } else if (!(await this.#catchUp())) return;
    }
  }

  /** Follows the last task for as long as it runs, whichever tab or browser began it, and through a short outage. */
  async #finish() {
    for (let failures = 0; ; ) {
      try {
        if (!(await this.#catchUp())) break;
        await this.#follow("SubscribeToTask", { id: this.context.lastTaskId }, () => (failures = 0));
      } catch (error) {
        if (error.code === TASK_HAS_ENDED) continue;
        if (!(error instanceof Unreachable) || failures === PAUSES.length) throw error;
        this.#setBusy(true, "Reconnecting…");
        await new Promise((resume) => setTimeout(resume, PAUSES[failures++]));
      }
    }
    const { tokens, limit } = await rest(`${this.url}window/`, { signal: this.#signal });
    $("#gauge").hidden = !(tokens && limit);
    if (!$("#gauge").hidden) showGauge(tokens, limit);
  }

  /** Reads what is new, and resolves to whether the agent is still at work. */
  async #catchUp() {
    await this.#readContext();
    for await (const page of pages(`${this.url}messages/?after=${this.#lastSeq}`, { signal: this.#signal })) {
      $(".partial.user")?.remove(); // The stored message takes its place.
      for (const entry of page) this.#put(entry);
    }
    const isRunning = ["submitted", "working"].includes(this.context.lastTaskState) && this.agent.acceptsMessages;
    if (isRunning) this.#setBusy(true, "Replying…", { canStop: true });
    return isRunning;
  }

  async #readContext() {
    this.context = await rest(this.url, { signal: this.#signal });
    this.onChange(this.context);
  }

  #put(entry) {
    const old = this.#shown.get(keyOf(entry));
    if (old && entry.isPartial && !old.classList.contains("partial")) return; // The stream is behind what is stored.
    const element = this.#draw(entry);
    if (old && entry.isPartial) return old.replaceWith(element);
    old?.remove();
    $("#thread").append(element);
  }

  #draw(entry) {
    const element = bubble(entry, this.agent.name);
    element.classList.toggle("partial", entry.isPartial);
    if (entry.seq) element.dataset.seq = entry.seq;
    this.#lastSeq = Math.max(this.#lastSeq, entry.seq ?? 0);
    this.#shown.set(keyOf(entry), element);
    return element;
  }

  async #whileBusy(label, work) {
    $("#error").hidden = true;
    this.#setBusy(true, label);
    const isDone = await work().then(() => true, showError);
    if (this.#signal.aborted) return;
    // What has no `seq` by now is not in the transcript: a refused message, or a stream that repeated a message.
    const strays = $("#thread").querySelectorAll(isDone ? ".partial:not([data-seq])" : ".partial.user");
    for (const element of strays) element.remove();
    this.#setBusy(false, this.context?.isLocked ? "Staff have locked this chat" : STATES[this.context?.lastTaskState]);
  }

  #setBusy(isBusy, label = "", { canStop = false } = {}) {
    $("#thread").ariaBusy = isBusy;
    $("#state").textContent = label;
    $("#send").disabled = isBusy || Boolean(this.url && !this.context);
    $("#send").hidden = canStop;
    $("#stop").hidden = !canStop;
  }
}

// Stream events know an artifact only by its ids.
const keyOf = ({ kind, key, taskId, id }) => (kind === "artifact" ? JSON.stringify([taskId, id]) : key);

/** Text chunks as one part, since Markdown spans them. */
function joined(parts) {
  const result = [];
  for (const part of parts) {
    const isMore = "text" in part && "text" in (result.at(-1) ?? {});
    result.push(isMore ? { text: result.pop().text + part.text } : part);
  }
  return result;
}

function showGauge(tokens, limit) {
  $("#gauge meter").value = tokens / limit;
  $("#gauge span").textContent = `${Math.round((100 * tokens) / limit)}% of context`;
  $("#gauge").title = `The last prompt took ${tokens.toLocaleString()} of ${limit.toLocaleString()} tokens.`;
}
