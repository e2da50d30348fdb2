"""The demo's two pages. Both are empty shells, which their scripts fill from the public API."""

from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; object-src 'none'"


@login_required
def chat(request: HttpRequest) -> HttpResponse:
    return _page(request, "chat.html")


@login_required
def api_docs(request: HttpRequest) -> HttpResponse:
    return _page(request, "api_docs.html")


def _page(request: HttpRequest, template: str) -> HttpResponse:
    response = render(request, template)
    response["Content-Security-Policy"] = _POLICY
    return response
