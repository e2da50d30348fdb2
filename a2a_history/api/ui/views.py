"""What the routes of both protocols share."""

import copy
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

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
from a2a_history.conversations.reader import Reader, contexts, tasks, threads
from a2a_history.conversations.reader.following import Following
from a2a_history.conversations.reader.sections import MAX_LIMIT
from a2a_history.errors import InvalidInput, NotFound, TaskFinished
from a2a_history.wire import approvals, parse
from a2a_history.wire.values import Json

Events = AsyncGenerator[list[Json]]

_DEFAULT_LIMIT = 20


class History(NamedTuple):
    thread: threads.Thread
    #: The ids that questions before it have taken.
    taken: set[str]
    #: What an answer has beside the messages.
    paging: Json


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

    def open(self, context_id: str) -> Reader | None:
        caller = self.call.caller
        with suppress(NotFound):
            reader = contexts.open_for_owner(caller.scope, agent=caller.agent, context_id=context_id)
            return replace(reader, marks_hidden_results=True)
        return None

    def items(self, context_id: str) -> ItemReader:
        # Reversed now, since a stream runs after the request's script prefix and URLconf have been forgotten.
        files_url = links.file_url(self.request, self.call.agent.name, context_id, "0").removesuffix("0/")
        return ItemReader(lambda sha256: f"{files_url}{sha256}/")

    def history(self, reader: Reader | None) -> History:
        """All of the selected path, or the page that the query's `limit` and `before` ask for."""
        query = parse.Fields(self.request.query_params.dict(), "query")
        limit, before = query.get("limit", parse.count), query.get("before", parse.count)
        if limit is None and before is None:
            return History(threads.whole(reader) if reader else [], set(), {})
        if limit == 0:
            raise InvalidInput("query.limit must be at least 1.")
        if reader is None:
            return History([], set(), {"before": None})
        thread, start = threads.page(reader, limit=min(limit or _DEFAULT_LIMIT, MAX_LIMIT), before=before)
        return History(thread, threads.ids_used_before(reader, thread), {"before": start})

    def submit(
        self,
        submission: submissions.Submission,
        encoder_for: Callable[[threads.Response], Encoder],
        taken: frozenset[str] = frozenset(),
    ) -> Events:
        """Start the turn that a request asks for, and give its events. A refusal is raised before there are any."""
        self.call.agent.require_answers()
        items = self.items(submission.context_id)
        message, selects = submissions.to_message(submission, self.open(submission.context_id), items)
        admitted, follower, _ = admission.start(
            self.call, {"message": message}, continues_waiting=True, selects=selects
        )
        is_answer = all(map(approvals.is_answer, message["parts"]))
        task = copy.copy(admitted.task)  # The running turn keeps moving the version of its own.
        task.version = admitted.version
        reader = replace(tasks.reader_of(task), marks_hidden_results=True)
        if admitted.seq is None or is_answer:
            following = Following.of(reader, task, message["messageId"])
        else:
            following = Following(reader, task, task.last_turn, admitted.seq)
        return self.follow(LiveReply(following, items, encoder_for(following.response), is_answer, taken), follower)

    def follow(self, reply: LiveReply, follower: Follower | None = None) -> Events:
        database.require_same_database()
        database.release()
        return reply.events(follower)


class StopView(ChatView):
    def post(self, request: Request, agent: str, context_id: str) -> Response:
        """Cancel the conversation's running turns. A task that waits for the user goes on waiting."""
        reader, stopped = self.open(context_id), False
        for task in threads.running(reader) if reader else ():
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
