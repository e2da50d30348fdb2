"""The routes that answer with a file, streamed, and in such a way that no browser runs it."""

import re
from collections.abc import Iterable

from django.http import HttpResponseBase, HttpResponseNotModified
from django.utils.http import content_disposition_header
from django.utils.text import slugify
from rest_framework.request import Request

from a2a_history.api.rest import request_serializers
from a2a_history.api.rest.base import ConversationView, Operation, RestView
from a2a_history.api.streaming import stream
from a2a_history.conversations import transfer
from a2a_history.conversations.access.callers import is_saved
from a2a_history.conversations.moderation import audit
from a2a_history.wire import graphemes
from a2a_history.wire.values import Json

# Any other type might be taken as a script or a style sheet by a page of our origin.
_PASSIVE_TYPE = re.compile(
    r"image/(avif|bmp|gif|jpeg|png|webp)|(audio|video)/[a-z0-9.-]+|text/(csv|markdown|plain)|application/(json|pdf|zip)"
)
_UNFIT_FOR_A_NAME = re.compile(r"[/\\\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class FileView(ConversationView):
    @Operation("downloadFile", downloads=["*/*"])
    def get(self, request: Request) -> HttpResponseBase:
        """Download a file

        This is the `url` of a file part. It is always an attachment, which an `<img>` can still show.
        """
        entry, part = self.reader.file(self.kwargs["sha256"])
        if self.is_unchanged():
            return HttpResponseNotModified()
        declared = part.get("mediaType", "").partition(";")[0].strip().lower()
        content_type = declared if _PASSIVE_TYPE.fullmatch(declared) else "application/octet-stream"
        response = _attachment(request, entry.stream_file(part), content_type, part.get("filename", "file"))
        response["Content-Length"] = part["blob"]["size"]
        return response


class ConversationExportView(ConversationView):
    @Operation(
        "exportConversation",
        query=request_serializers.ExportQuerySerializer,
        downloads=["application/json", "text/markdown"],
        is_always_fresh=True,
    )
    def get(self, request: Request, query: Json) -> HttpResponseBase:
        """Export a conversation"""
        row, kind = self.conversation, transfer.FORMATS[query["format"]]
        audit.log(audit.Action.EXPORT, row, by=request.user, format=query["format"])
        name = f"{slugify(row.agent)}-{row.created_at.date()}.{kind.extension}"  # Proxies log names, so no title.
        return _attachment(request, transfer.begin_export(row, query["format"]), kind.content_type, name)


class ExportView(RestView):
    @Operation("exportEverything", downloads=[transfer.FORMATS["jsonl"].content_type], is_always_fresh=True)
    def get(self, request: Request) -> HttpResponseBase:
        """Export everything of the caller

        As JSON Lines: the conversations that the user owns or has written in, with other people's turns only from
        the scope that the caller has now. An anonymous visitor gets all of their scope.
        """
        scope, user, kind = self.scope, request.user, transfer.FORMATS["jsonl"]
        lines = transfer.export_user(user, scope=scope) if is_saved(user) else transfer.export_scope(scope)
        audit.log(audit.Action.EXPORT, by=user, owner=user, format="jsonl")
        return _attachment(request, lines, kind.content_type, f"conversations.{kind.extension}")


def _attachment(request: Request, chunks: Iterable[bytes | str], content_type: str, name: str) -> HttpResponseBase:
    # The end is kept for the extension. Proxies refuse a response with long headers.
    name = graphemes.tail(_UNFIT_FOR_A_NAME.sub("_", name), 120)
    headers = {
        "Content-Disposition": content_disposition_header(as_attachment=True, filename=name),
        "Content-Security-Policy": "default-src 'none'; sandbox",
        "X-Content-Type-Options": "nosniff",
    }
    return stream(request, chunks, content_type=content_type, headers=headers)
