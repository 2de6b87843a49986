"""Real Cabinlab and LSL processes, started by a test and ended with it."""

import contextlib
import subprocess
import sys
import threading
import uuid

import psutil

from tests.helpers import wait_for


def unique(name):
    """LSL names are shared by everything on the computer, other tests too."""
    return f"{name}-{uuid.uuid4().hex[:8]}"


def _read_lines(source, lines):
    with source:
        for line in source:
            lines.append(line)


class Process:
    def __init__(self, *words, **options):
        self.popen = subprocess.Popen(
            [sys.executable, "-P", *map(str, words)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            **options,
        )
        self.out, self.err = [], []
        self._readers = [
            threading.Thread(target=_read_lines, args=(source, lines), daemon=True)
            for source, lines in ((self.popen.stdout, self.out), (self.popen.stderr, self.err))
        ]
        for reader in self._readers:
            reader.start()

    def wait_for_line(self, text, lines=None):
        lines = self.out if lines is None else lines

        def seen():
            ended = not any(reader.is_alive() for reader in self._readers)
            found = next((line for line in list(lines) if text in line), None)
            assert found or not ended, f"it ended without saying {text!r}: {self.err}"
            return found

        return wait_for(seen, 90)

    def tell(self):
        """Lets a script that waits in `input()` go on."""
        self.popen.stdin.write("\n")
        self.popen.stdin.flush()

    def finish(self):
        code = self.popen.wait(90)
        for reader in self._readers:
            reader.join(10)
        return code

    def children(self):
        return psutil.Process(self.popen.pid).children(recursive=True)

    def kill(self):
        """It and all that it started, with no chance to tidy up."""
        if self.popen.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                kill_all([psutil.Process(self.popen.pid), *self.children()])
        self.popen.wait()
        with contextlib.suppress(OSError):
            self.popen.stdin.close()


def kill_all(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()

    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE and process.num_threads() == 1
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(is_gone, processes)))
