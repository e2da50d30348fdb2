"""A page of the host's that keeps a connection until the file that `?until=` names exists."""

import time
from pathlib import Path

from django.contrib.auth.models import User
from django.http import HttpResponse


def middleware(get_response):
    def respond(request):
        if "until" not in request.GET:
            return get_response(request)
        User.objects.count()
        Path(request.GET["mark"]).touch()
        deadline = time.monotonic() + 100
        while not Path(request.GET["until"]).exists() and time.monotonic() < deadline:
            time.sleep(0.02)
        return HttpResponse()

    return respond
