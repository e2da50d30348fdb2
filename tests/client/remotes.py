"""Agents that run elsewhere: a2a-sdk's own server with in-memory storage, and a scripted one that can misbehave."""

import asyncio
import contextlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import uvicorn
from a2a.server.agent_execution import AgentExecutor
from a2a.server.request_handlers import DefaultRequestHandler
from a2a.server.routes import create_jsonrpc_routes, create_rest_routes
from a2a.server.tasks import InMemoryTaskStore, TaskUpdater
from a2a.types import AgentCard, Message, Part, Role, Task, TaskState, TaskStatus
from google.protobuf.json_format import MessageToDict, ParseDict
from starlette.applications import Starlette
from starlette.responses import JSONResponse
from starlette.routing import Route

from tests.support import eventually, free_port


def card(url, version="1.0", streaming=True, binding="JSONRPC"):
    common = {
        "name": "Pizzeria",
        "description": "Runs elsewhere",
        "version": "1",
        "capabilities": {"streaming": streaming},
        "defaultInputModes": ["text/plain"],
        "defaultOutputModes": ["text/plain"],
        "skills": [{"id": "order", "name": "Order", "description": "Takes orders", "tags": ["food"]}],
    }
    if version == "1.0":
        return common | {"supportedInterfaces": [{"url": url, "protocolBinding": binding, "protocolVersion": "1.0"}]}
    return common | {"url": url, "protocolVersion": version}


class Pizzeria(AgentExecutor):
    """Asks for a size and a topping after "pizza"; other first words choose other ways to answer."""

    def __init__(self):
        self.received, self.canceled = [], []

    async def execute(self, context, event_queue):
        text, task = context.get_user_input(), context.current_task
        self.received.append(MessageToDict(context.message))
        if text == "bare":
            ids = {"message_id": f"m{len(self.received)}", "context_id": context.context_id}
            await event_queue.enqueue_event(Message(role=Role.ROLE_AGENT, parts=[Part(text="Just this.")], **ids))
            return
        updater = TaskUpdater(event_queue, context.task_id, context.context_id)
        if not task:
            status = TaskStatus(state=TaskState.TASK_STATE_SUBMITTED)
            task = Task(id=context.task_id, context_id=context.context_id, status=status, history=[context.message])
            await event_queue.enqueue_event(task)
        await updater.start_work()
        order = [item["parts"][0].get("text") for item in self.received if item["taskId"] == context.task_id]

        def say(words):
            return updater.new_agent_message([Part(text=words)])

        if order[0] == "pizza" and len(order) < 3:
            await updater.add_artifact([Part(data=ParseDict(len(order), Part().data))], name="step")
            await updater.requires_input(say(["Size?", "Topping?"][len(order) - 1]))
        elif order[0] == "pizza":
            await updater.complete(say(f"One {order[1]} {order[2]} pizza."))
        elif text == "count":
            for index, word in enumerate(["one ", "two ", "three"]):
                await updater.add_artifact([Part(text=word)], "a", append=index > 0, last_chunk=index == 2)
            await updater.complete(say("one two three"))
        elif text == "wait":
            await updater.add_artifact([Part(text="Waiting")], "a")
            await asyncio.sleep(60)
        else:
            await updater.add_artifact(list(context.message.parts), name="echo")
            await updater.complete()

    async def cancel(self, context, event_queue):
        self.canceled.append(context.task_id)
        await TaskUpdater(event_queue, context.task_id, context.context_id).cancel()


class SdkAgent:
    def __init__(self, **options):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self._card, self._options = card(self.url, **options), options
        self._handlers = []
        self.forget()
        config = uvicorn.Config(self._serve, port=port, log_config=None, interface="asgi3", lifespan="off")
        config.timeout_graceful_shutdown = 0.1
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)

    def forget(self):
        """What a restart does to an agent with in-memory storage."""
        self.executor = Pizzeria()
        own_card = ParseDict(card(self.url, streaming=self._options.get("streaming", True)), AgentCard())
        handler = DefaultRequestHandler(self.executor, InMemoryTaskStore(), own_card)
        # One that is collected with a task still open can deadlock whichever thread the collector runs on.
        self._handlers.append(handler)
        routes = [Route("/.well-known/agent-card.json", lambda request: JSONResponse(self._card))]
        routes += [*create_jsonrpc_routes(handler, "/", enable_v0_3_compat=True), *create_rest_routes(handler)]
        self._app = Starlette(routes=routes)

    async def _run(self):
        await self._server.serve()
        for handler in self._handlers:
            await handler.aclose()

    async def _serve(self, scope, receive, send):
        await self._app(scope, receive, send)

    def __enter__(self):
        self._thread.start()
        eventually(lambda: self._server.started)
        return self

    def __exit__(self, *exception):
        self._server.should_exit = True
        self._thread.join(20)


class Scripted(ThreadingHTTPServer):
    """Gives each call the next of `answers`: a result, a list of them as a stream, or a function of the handler."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.card, self.answers, self.calls, self.headers = card(self.url), [], [], []
        self.closing = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.closing.set()
        self.shutdown()
        self.server_close()

    @property
    def messages(self):
        return [call["params"]["message"] for call in self.calls if "message" in call["params"]]


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.headers.append(self.headers)
        self.server.card(self) if callable(self.server.card) else self.reply(json.dumps(self.server.card))

    def do_POST(self):
        self.server.headers.append(self.headers)
        self.server.calls.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        answer = self.server.answers.pop(0) if len(self.server.answers) > 1 else self.server.answers[0]
        with contextlib.suppress(ConnectionError):
            if callable(answer):
                answer(self)
            elif isinstance(answer, list):
                self.stream(answer)
            else:
                self.reply(_result(answer))

    def stream(self, results, **headers):
        self.reply("".join(f"data: {_result(result)}\n\n" for result in results), kind="text/event-stream", **headers)

    def reply(self, body="", status=200, kind="application/json", **headers):
        self.send_response(status)
        for name, value in {"Content-Type": kind, **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *arguments):
        pass


def _result(result):
    return json.dumps({"jsonrpc": "2.0", "id": 1, "result": result})


def refusal(code, text="No"):
    return lambda http: http.reply(json.dumps({"jsonrpc": "2.0", "id": 1, "error": {"code": code, "message": text}}))


def hang(http):
    http.server.closing.wait(30)


def only_pings(http):
    http.stream([])
    while not http.server.closing.wait(0.02):
        http.wfile.write(b": ping\n\n")
