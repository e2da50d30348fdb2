"""What a method is given, whichever binding it was called through."""

from dataclasses import dataclass
from functools import partial

from django.http import HttpRequest

from a2a_history.agents.registry import Call
from a2a_history.api.links import file_url
from a2a_history.conversations.reader import tasks
from a2a_history.wire.parse import Fields
from a2a_history.wire.values import Json


@dataclass(frozen=True)
class MethodRequest:
    http: HttpRequest
    call: Call
    params: Fields
    #: The version of A2A that the method belongs to, or `None` for a chat history method.
    version: str | None

    def with_file_urls(self, document: Json, context_id: str) -> Json:
        return tasks.with_file_urls(document, partial(file_url, self.http, self.call.agent.name, context_id))
