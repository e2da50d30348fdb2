// The open conversation. What it shows comes from REST. A stream only adds the chunks of an unfinished reply, and
// says when to read again, so a reply shows once however the agent gave it.
import { a2a, rest, Unreachable } from "./api.js";
import { joined, requestsIn } from "./bubbles.js";
import { $, showError } from "./dom.js";
import { Timeline } from "./timeline.js";
import * as view from "./view.js";

const TASK_HAS_ENDED = -32004;
const PAUSES = [500, 1000, 2000, 4000, 8000]; // In milliseconds, before each try to reconnect.

export class Thread {
  context = null;
  timeline = null;
  /** What the page is busy with, in words. */
  activity = null;
  /** The user's message while it is on its way. */
  pending = null;
  #aborter = new AbortController();
  #signal = this.#aborter.signal;
  #stream = null;
  #frame = null;
  #queue = Promise.resolve();

  /** `url` is null for a chat that is yet to begin. `onChange` hears of each new state of its conversation. */
  constructor(agent, url, onChange) {
    Object.assign(this, { agent, onChange });
    if (url) this.#setUrl(url);
    view.showGauge({});
    this.draw();
  }

  get isRunning() {
    return ["submitted", "working"].includes(this.context?.lastTaskState) && Boolean(this.agent.acceptsMessages);
  }

  close() {
    this.#aborter.abort();
    this.#stream?.abort();
  }

  draw() {
    if (!this.#signal.aborted) view.draw(this);
  }

  /** Chunks can come faster than a screen shows them. */
  #drawSoon() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.draw());
  }

  /** Opens at the newest message or at `seq`, and picks up a reply that is under way. */
  open(seq) {
    return this.#whileBusy("Loading…", async () => {
      if (seq) {
        await this.read((timeline) => timeline.open(seq));
        // A search also finds messages in other versions.
        if (!view.articleOf(seq)) await this.select(seq).catch(showError);
        view.reveal(seq);
      }
      await this.#finish();
    });
  }

  /** Changes the timeline and draws it. Changes take turns, so a slow answer cannot undo a newer one. */
  read(change) {
    const done = this.#queue.then(async () => {
      const { revision } = this.timeline;
      await change(this.timeline);
      // What the stream has brought so far may have been redacted, or belong to another version.
      if (revision !== null && revision !== this.timeline.revision) this.#stream?.abort();
      this.draw();
    });
    this.#queue = done.catch(() => {});
    return done;
  }

  /** Catches up with other tabs and with staff, and follows a reply that was begun elsewhere. */
  async poll() {
    if (!this.context) return;
    await this.#catchUp();
    if (this.isRunning && !this.activity) this.#whileBusy("Replying…", () => this.#finish());
  }

  select(seq) {
    return this.read(async (timeline) => {
      this.#setContext(await rest(`${this.url}messages/${seq}/select/`, { method: "POST", signal: this.#signal }));
      await timeline.open(seq);
    });
  }

  /**
   * Sends a promise of `parts`, which `metadata` may make an edit or a regeneration.
   * Resolves as soon as the server has stored the message or refused it, and to which of the two.
   */
  send(messageId, parts, metadata) {
    return new Promise((resolve) => {
      this.#whileBusy("Sending…", async () => {
        const message = { messageId, role: "ROLE_USER", parts: await parts, contextId: this.context?.id, metadata };
        if (!metadata) {
          this.pending = { key: messageId, id: messageId, role: "user", parts: joined(message.parts), versions: [] };
          this.draw();
          view.scrollToEnd();
          Object.assign(message, await this.#destination());
        }
        let isStored = false;
        await this.#follow("SendStreamingMessage", { message }, async ({ contextId }) => {
          resolve((isStored = true));
          if (!this.url) this.#setUrl(`${this.agent.url}/contexts/${encodeURIComponent(contextId)}/`);
          if (this.timeline.hasLater) await this.read((timeline) => timeline.open());
          await this.#catchUp();
          this.pending = null;
          view.scrollToEnd();
        }).catch((error) => {
          if (!(isStored && error instanceof Unreachable)) throw error;
        });
        await this.#finish();
      }).finally(() => resolve(false));
    });
  }

  async stop() {
    await a2a(this.agent, "CancelTask", { id: this.context.lastTaskId }).next(); // The open stream shows the result.
  }

  /** The fields that send a message to whatever waits for it now. Another tab may have answered that meanwhile. */
  async #destination() {
    if (!this.context) return {};
    const request = () => (requestsIn(this.timeline.entries.at(-1)).length ? this.timeline.entries.at(-1).id : null);
    const seen = request();
    if (this.timeline.hasLater) await this.read((timeline) => timeline.open());
    await this.#catchUp();
    if (request() && request() !== seen) throw new Error("This chat has moved on. Please read what is new.");
    // The server lets it answer only the request that was on the screen, and only if this user's turn asked.
    const metadata = { "a2a_history/answers": seen ?? "" };
    const isAsked = !request() && this.context.lastTaskState?.endsWith("-required");
    return { metadata, taskId: isAsked ? this.context.lastTaskId : undefined };
  }

  /** Reads a stream until it ends or is outdated. Before its first event nothing aborts it, lest a message be lost. */
  async #follow(method, params, onStart) {
    const [stream, artifacts] = [new AbortController(), new Map()];
    try {
      for await (const { task, message, artifactUpdate: update } of a2a(this.agent, method, params, stream.signal)) {
        for (const { artifactId, parts } of task?.artifacts ?? []) artifacts.set(artifactId, parts);
        if (this.#stream !== stream) {
          await onStart(task ?? message);
          this.#stream = stream;
        } else if (update) {
          const { artifactId: id, parts } = update.artifact;
          artifacts.set(id, joined([...((update.append && artifacts.get(id)) || []), ...parts]));
          await this.#queue;
          if (!stream.signal.aborted) this.timeline.putPartial({ id, taskId: update.taskId, parts: artifacts.get(id) });
          this.#drawSoon();
        } else await this.#catchUp();
        if (!this.isRunning || stream.signal.aborted || this.#signal.aborted) break;
      }
    } catch (error) {
      if (!stream.signal.aborted) throw error;
    } finally {
      stream.abort();
    }
  }

  /** Follows the last task for as long as it runs, whichever tab or browser began it, and through a short outage. */
  async #finish() {
    for (let failures = 0; ; ) {
      try {
        await this.#catchUp();
        if (!this.isRunning) break;
        await this.#follow("SubscribeToTask", { id: this.context.lastTaskId }, () => ((failures = 0), this.#catchUp()));
      } catch (error) {
        if (error.code === TASK_HAS_ENDED) continue;
        if (!(error instanceof Unreachable) || failures === PAUSES.length) throw error;
        this.activity = "Reconnecting…";
        this.draw();
        await new Promise((resume) => setTimeout(resume, PAUSES[failures++]));
      }
    }
    rest(`${this.url}window/`, { signal: this.#signal }).then(view.showGauge, showError);
  }

  #catchUp() {
    return this.read(async (timeline) => {
      const context = await rest(this.url, { signal: this.#signal });
      await timeline.update(context);
      if (this.context && context.lastTaskId !== this.context.lastTaskId) this.#stream?.abort();
      this.#setContext(context);
    });
  }

  #setContext(context) {
    this.context = context;
    if (this.activity && this.isRunning) this.activity = "Replying…";
    this.onChange(context);
  }

  #setUrl(url) {
    this.url = url;
    this.timeline = new Timeline(url, this.#signal);
  }

  async #whileBusy(activity, work) {
    $("#error").hidden = true;
    this.activity = activity;
    this.draw();
    await work().catch(showError);
    this.activity = this.pending = null;
    this.draw();
  }
}
