"""What the routes of both protocols share."""

import copy
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, suppress
from functools import cached_property
from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from a2a_history.agents import hosting, registry
from a2a_history.agents.runtime import admission
from a2a_history.agents.runtime.followers import Follower
from a2a_history.api import links, streaming
from a2a_history.api.base import BaseView
from a2a_history.api.rest import exception_handler
from a2a_history.api.ui import submissions
from a2a_history.api.ui.items import ItemReader
from a2a_history.api.ui.live import Encoder, LiveReply
from a2a_history.background import database
from a2a_history.conversations.queries import threads
from a2a_history.conversations.reader import contexts
from a2a_history.errors import InvalidInput, NotFound, TaskFinished
from a2a_history.models import Context, Message
from a2a_history.wire import approvals, parse
from a2a_history.wire.hiding import Hiding
from a2a_history.wire.values import Json

Events = AsyncGenerator[list[Json]]


class ChatView(BaseView):
    """A route of a UI protocol. A conversation that is unknown, or someone else's, is one that has not begun."""

    schema = None  # The libraries have their own types for these routes.

    def get_exception_handler(self) -> Callable[..., Any]:
        return exception_handler.handle

    @cached_property
    def call(self) -> registry.Call:
        name, headers = self.kwargs["agent"], {key.lower(): value for key, value in self.request.headers.items()}
        return registry.Call(registry.get(name), self.caller(name), headers)

    def body(self) -> parse.Fields:
        if self.request.stream is None:
            raise InvalidInput("This is not valid JSON: the body is empty.")
        return parse.Fields(self.request.data, "body")

    def conversation(self, context_id: str) -> Context | None:
        caller = self.call.caller
        with suppress(NotFound):
            return contexts.open_for_owner(caller.scope, agent=caller.agent, context_id=context_id).context
        return None

    def reader(self, context_id: str) -> ItemReader:
        # Reversed now, since a stream runs after the request's script prefix and URLconf have been forgotten.
        agent = self.call.agent.name
        files_url = links.file_url(self.request, agent, context_id, "0").removesuffix("0/")
        return ItemReader(Hiding.of(agent), lambda sha256: f"{files_url}{sha256}/")

    def thread(self, context_id: str) -> list[Message | threads.Response]:
        context = self.conversation(context_id)
        return threads.of_context(context) if context else []

    def submit(
        self,
        submission: submissions.Submission,
        encoder_for: Callable[[threads.Response], Encoder],
        taken: frozenset[str] = frozenset(),
    ) -> Events:
        """Start the turn that a request asks for, and give its events. A refusal is raised before there are any."""
        self.call.agent.require_answers()
        reader = self.reader(submission.context_id)
        message = submissions.to_message(submission, self.conversation(submission.context_id), reader)
        admitted, follower, _ = admission.start(self.call, {"message": message}, continues_waiting=True)
        is_answer = all(map(approvals.is_answer, message["parts"]))
        task = copy.copy(admitted.task)  # The running turn keeps moving the version of its own.
        task.version = admitted.version
        if admitted.seq is None or is_answer:
            response = threads.response_to(task, message["messageId"])
        else:
            response = threads.Response(task, admitted.seq)
        turn = task.turn if follower else None
        return self.follow(LiveReply(response, reader, encoder_for(response), turn, is_answer, taken), follower)

    def follow(self, reply: LiveReply, follower: Follower | None = None) -> Events:
        database.require_same_database()
        database.release()
        return reply.events(follower)


class StopView(ChatView):
    def post(self, request: Request, agent: str, context_id: str) -> Response:
        """Cancel the conversation's running turns. A task that waits for the user goes on waiting."""
        context, stopped = self.conversation(context_id), False
        for task in threads.running(context) if context else ():
            with suppress(TaskFinished, NotFound):
                hosting.cancel(self.call, task, {})
                stopped = True
        return Response({"stopped": stopped})


async def frames(events: Events, ending: str | None = None) -> AsyncGenerator[str | None]:
    """A protocol's events as `streaming.event_stream` takes them."""
    async with aclosing(events):
        async for group in events:
            yield "".join(map(streaming.frame, group)) or None
    if ending:
        yield ending
