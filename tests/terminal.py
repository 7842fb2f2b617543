"""The command on a real pseudo-terminal."""

import contextlib
import os
import pty
import re
import select
import subprocess
import time

from cases import COMMAND


class Terminal:
    def __init__(self, *arguments):
        self.screen, self.unread = "", ""
        self.master, slave = pty.openpty()
        command = [*COMMAND, *map(str, arguments)]
        self.process = subprocess.Popen(command, stdin=slave, stdout=slave, stderr=slave)
        os.close(slave)

    def expect(self, pattern, timeout=90):
        """Wait for the pattern, and return all that was printed up to its end."""
        deadline = time.monotonic() + timeout
        while not (match := re.search(pattern, self.unread)):
            assert time.monotonic() < deadline, self.screen
            if select.select([self.master], [], [], 0.1)[0]:
                chunk = b""
                with contextlib.suppress(OSError):
                    chunk = os.read(self.master, 65536)
                assert chunk, f"The command ended without {pattern!r}:\n{self.screen}"
                self.screen += chunk.decode(errors="replace")
                self.unread += chunk.decode(errors="replace")
        read, self.unread = self.unread[: match.end()], self.unread[match.end() :]
        return read

    def type(self, text):
        os.write(self.master, text.encode())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.master)
