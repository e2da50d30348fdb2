"""AG-UI's routes: run and history."""

from dataclasses import replace
from itertools import takewhile

from django.http import HttpResponseBase
from rest_framework.request import Request
from rest_framework.response import Response

from a2a_history.api.streaming import event_stream
from a2a_history.api.ui import ids
from a2a_history.api.ui.ag_ui import messages, requests
from a2a_history.api.ui.ag_ui.events import RunEvents
from a2a_history.api.ui.items import ItemReader
from a2a_history.api.ui.views import ChatView, frames
from a2a_history.background import database
from a2a_history.conversations.queries import paths
from a2a_history.conversations.reader import tasks, threads
from a2a_history.wire.values import Json


class RunView(ChatView):
    def post(self, request: Request, agent: str) -> HttpResponseBase:
        submission, call_ids = requests.read(self.body())
        reader = self.items(submission.context_id)

        def encoder_for(response: threads.Response) -> RunEvents:
            reply_id = ids.of_reply(response)
            return RunEvents(
                submission.context_id, submission.run_id, reply_id, lambda: database.run(_before, response, reader)
            )

        return event_stream(request, frames(self.submit(submission, encoder_for, call_ids)))


class ThreadHistoryView(ChatView):
    def get(self, request: Request, agent: str, context_id: str) -> Response:
        thread, taken, paging = self.history(self.open(context_id))
        return Response(messages.history(thread, self.items(context_id), taken) | paging)


def _before(response: threads.Response, reader: ItemReader) -> list[Json]:
    """The stored messages before a reply."""
    assert response.task
    thread = threads.whole(
        replace(tasks.reader_of(response.task), marks_hidden_results=True), paths.of_task(response.task)
    )
    reply_id = ids.of_reply(response)
    earlier = takewhile(lambda item: not isinstance(item, threads.Response) or ids.of_reply(item) != reply_id, thread)
    found: list[Json] = messages.history(earlier, reader, set())["messages"]
    return found
