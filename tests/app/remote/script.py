import json
import socket

from tests.leaks import tidy_up_later


class Script:
    """A client on a loopback port that the test's own recorder opened."""

    def __init__(self, port, source="127.0.0.1"):
        self.socket = socket.create_connection(("127.0.0.1", port), 60, (source, 0))
        self._replies = self.socket.makefile("rb")
        tidy_up_later(self.close)

    def reply(self):
        head = self._replies.read(2)
        return (head if head in (b"OK", b"") else head + self._replies.readline()).decode()

    def ask(self, line):
        self.socket.sendall((line if isinstance(line, bytes) else line.encode()) + b"\n")
        return self.reply()

    def status(self):
        return json.loads(self.ask("status"))

    def close(self):
        self._replies.close()
        self.socket.close()


def script_for(recorder):
    return Script(int(recorder.wait_for_line("remote control on 127.0.0.1:").rpartition(":")[2]))
