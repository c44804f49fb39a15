"""A program that a test starts, and alone may signal."""

import os
import random
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

PATIENCE_S = 90


def wait_for(condition, what, timeout_s=PATIENCE_S, every_s=0.02):
    """The condition's first true value."""
    stop = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > stop:
            raise TimeoutError(f"Waited {timeout_s} s for {what}.")
        time.sleep(every_s)
    return value


def free_port():
    """Below the range for outgoing connections, one of which could take it while its server is restarted."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000)
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port


class Process:
    """Can be stopped and started again. As a context manager it runs for the length of the block."""

    ready_text = ""
    stop_signal = signal.SIGTERM

    def __init__(self, arguments, log, ready_text="", **options):
        self.arguments, self.log, self.options = [str(each) for each in arguments], Path(log), options
        self.ready_text = ready_text or self.ready_text
        self.popen = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.close()

    @property
    def pid(self):
        return self.popen.pid

    @property
    def running(self):
        return self.popen is not None and self.popen.poll() is None

    def output(self):
        """Since the last start."""
        return self.log.read_bytes()[self._offset :].decode(errors="replace")

    def launch(self):
        with self.log.open("ab") as log:
            self._offset = log.tell()
            self.popen = subprocess.Popen(
                self.arguments, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True, **self.options
            )
        return self

    def wait_until_ready(self):
        try:
            wait_for(lambda: self.ready_text in self.output() or not self.running, f"{self.log.stem} to start")
            if not self.running:
                raise RuntimeError(f"{self.log.stem} ended at its start:\n{self.output()}")
        except BaseException:
            self.kill()
            raise
        return self

    def start(self):
        return self.launch().wait_until_ready()

    def stop(self, number=None):
        """Asks it to end, and returns its exit status."""
        self.popen.send_signal(number or self.stop_signal)
        try:
            return self.popen.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            self.kill()
            raise

    def kill(self):
        """kill -9, of its children too."""
        if self.running:
            os.killpg(self.pid, signal.SIGKILL)
            self.popen.wait()

    def close(self):
        self.kill()

    def freeze(self):
        self.popen.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.popen.send_signal(signal.SIGCONT)

    def children(self):
        """Linux only."""
        found = []
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                state, parent = stat.read_text().rpartition(")")[2].split()[:2]
                if int(parent) == self.pid and state != "Z":
                    found.append(int(stat.parent.name))
        return sorted(found)
