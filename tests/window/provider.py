"""A model provider on loopback, in place of the paid ones."""

import contextlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextlib.contextmanager
def provider(answer):
    """`answer(body)` gives a status and JSON, or a list to stream. The server has `url` and `requests`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            server.requests.append({"path": self.path, "headers": self.headers, "body": body})
            status, content = answer(body)
            if isinstance(content, list):
                text = "".join(f"data: {event}\n\n" for event in [*map(json.dumps, content), "[DONE]"])
            else:
                text = json.dumps(content)
            with contextlib.suppress(ConnectionError):  # The client may have timed out.
                self.send_response(status)
                self.end_headers()
                self.wfile.write(text.encode())

        def log_message(self, *args):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
