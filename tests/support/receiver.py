"""An ERP's webhook receiver, on loopback."""

import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server
        body = self.rfile.read(int(self.headers["Content-Length"]))
        receiver.requests.append((dict(self.headers), body))
        with suppress(OSError):
            while receiver.drip:
                self.wfile.write(b"H")
                receiver.drip()
            self.wfile.write(receiver.interim)
            self.send_response(receiver.status(body) if callable(receiver.status) else receiver.status)
            if receiver.retry_after:
                self.send_header("Retry-After", receiver.retry_after)
            if receiver.location:
                self.send_header("Location", receiver.location)
            self.end_headers()

    def log_message(self, *args):
        pass


class Receiver(ThreadingHTTPServer):
    """With `drip` it answers a byte at a time for ever, calling that in between. `status` may be a function."""

    status, location, drip = 204, "", None
    retry_after, interim = "", b""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.requests, self.url = [], f"http://127.0.0.1:{self.server_port}/hook?plant=1"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *error):
        self.drip = None
        self.shutdown()
        self.server_close()
