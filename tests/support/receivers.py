"""A webhook and a mail server on loopback, for alerts to reach."""

import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, TCPServer

SECRET = "s3cr3t-t0ken"


@contextmanager
def _serving(server):
    server.messages = []
    thread = threading.Thread(target=server.serve_forever, args=[0.02])
    thread.start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        body, status = self.rfile.read(int(self.headers["Content-Length"])), self.server.status
        self.server.tries += 1
        self.server.may_answer.wait()
        if status == 200:
            self.server.messages.append(json.loads(body))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(f"this answer repeats {self.path}".encode())

    def log_message(self, *_):
        pass


class Webhook(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Hook)
        self.url = f"json://user:{SECRET}@127.0.0.1:{self.server_port}/{SECRET}"
        self.status, self.tries, self.may_answer = 200, 0, threading.Event()
        self.may_answer.set()

    @property
    def lines(self):
        """Without their times."""
        lines = (line for one in self.messages for line in one["message"].splitlines())
        return [line.split(": ", 1)[-1] for line in lines]


def webhook():
    return _serving(Webhook())


class _Smtp(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 here\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                data = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.messages.append(message_from_bytes(data, policy=policy.default))
            self.wfile.write(b"250 ok\r\n")


def mail_server():
    server = TCPServer(("127.0.0.1", 0), _Smtp)
    query = "smtp=127.0.0.1&from=cpms@plant.example&to=tech@plant.example"
    server.url = f"mailto://127.0.0.1:{server.server_address[1]}?{query}"
    return _serving(server)
