"""Serves the project from a thread of this process, and stands for the proxy before it."""

import contextlib
import socket
import threading

import httpx
import uvicorn
from django.conf import settings
from django.core.asgi import get_asgi_application
from django.test.testcases import LiveServerThread

from tests.support import eventually


class Proxy(httpx.HTTPTransport):
    """Takes a request for the public address, and for no other, to the server."""

    def __init__(self, port):
        super().__init__()
        self.port = port

    def handle_request(self, request):
        url, headers = str(request.url), request.headers.copy()
        assert url.startswith(settings.PUBLIC_URL), f"{url} is not an address of this project."
        if settings.USE_X_FORWARDED_HOST:
            headers.update({"Host": "127.0.0.1", "X-Forwarded-Host": headers["Host"], "X-Forwarded-Proto": "https"})
        inner = f"http://127.0.0.1:{self.port}/{url.removeprefix(settings.PUBLIC_URL)}"
        forwarded = httpx.Request(
            request.method, inner, headers=headers, stream=request.stream, extensions=request.extensions
        )
        return super().handle_request(forwarded)


@contextlib.contextmanager
def wsgi():
    thread = LiveServerThread("127.0.0.1", static_handler=lambda application: application)
    thread.daemon = True
    thread.start()
    thread.is_ready.wait()
    yield thread.port
    thread.terminate()


@contextlib.contextmanager
def asgi():
    prefix = httpx.URL(settings.PUBLIC_URL).path.rstrip("/")
    options = {"root_path": prefix, "lifespan": "off", "proxy_headers": False, "log_level": "warning"}
    server = uvicorn.Server(uvicorn.Config(get_asgi_application(), **options))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        eventually(lambda: server.started)
        yield listener.getsockname()[1]
        server.should_exit = True
        thread.join()
