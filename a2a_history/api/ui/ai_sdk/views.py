"""The AI SDK's routes: send, resume and history."""

from typing import Any

from django.http import HttpResponse, HttpResponseBase
from rest_framework.request import Request
from rest_framework.response import Response

from a2a_history.api.streaming import event_stream
from a2a_history.api.ui import ids
from a2a_history.api.ui.ai_sdk import messages, requests
from a2a_history.api.ui.ai_sdk.chunks import Chunks
from a2a_history.api.ui.live import LiveReply
from a2a_history.api.ui.views import ChatView, Events, frames
from a2a_history.conversations.queries import paths
from a2a_history.conversations.reader import Reader, threads
from a2a_history.conversations.reader.following import Following
from a2a_history.models.task import Task


class _TransportView(ChatView):
    """A route that the hook calls by itself."""

    def respond(self, events: Events) -> HttpResponseBase:
        headers = {"x-vercel-ai-ui-message-stream": "v1"}
        return event_stream(self.request, frames(events, "data: [DONE]\n\n"), **headers)

    def finalize_response(self, request: Request, response: Any, *args: Any, **kwargs: Any) -> Any:
        """The hook shows an error response's whole body as its message, so that is the sentence alone."""
        if getattr(response, "exception", False):
            plain = {"Content-Type": "text/plain; charset=utf-8", "X-Content-Type-Options": "nosniff"}
            text, headers = response.data["error"]["message"], {**response.headers, **plain}
            response = HttpResponse(text, status=response.status_code, headers=headers)
        return super().finalize_response(request, response, *args, **kwargs)


class SendView(_TransportView):
    def post(self, request: Request, agent: str) -> HttpResponseBase:
        return self.respond(self.submit(requests.read(self.body()), _encoder_for))


class ResumeView(_TransportView):
    def get(self, request: Request, agent: str, context_id: str) -> HttpResponseBase:
        """The running reply from its start, or 204 if there is none."""
        reader = self.open(context_id)
        if not (reader and (task := _resumed(reader))):
            return HttpResponse(status=204)
        following = Following.of(reader, task)
        return self.respond(self.follow(LiveReply(following, self.items(context_id), _encoder_for(following.response))))


class ChatHistoryView(ChatView):
    def get(self, request: Request, agent: str, context_id: str) -> Response:
        """The reply that the hook will resume is left out, since before `ai` 7.0.138 it would show twice."""
        reader = self.open(context_id)
        thread, taken, paging = self.history(reader)
        running = [item for item in thread if isinstance(item, threads.Response) and item.is_running]
        resumed = _resumed(reader) if reader and running else None
        shown = [item for item in thread if not any(item is reply and reply.task == resumed for reply in running)]
        return Response({"messages": list(messages.of_thread(shown, self.items(context_id), taken))} | paging)


def _resumed(reader: Reader) -> Task | None:
    """A stream holds one reply, so of several that run it is the newest."""
    return next(reversed(threads.running(reader, paths.SELECTED)), None)


def _encoder_for(response: threads.Response) -> Chunks:
    return Chunks(ids.of_reply(response))
