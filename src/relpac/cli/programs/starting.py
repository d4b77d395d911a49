"""Starting a command in a process group of its own, and learning what it used."""

import contextlib
import errno
import marshal
import math
import os
import socket
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any, NamedTuple

_SPAWNER = os.path.join(os.path.dirname(__file__), "spawner.py")
# The unit of ru_maxrss.
_MEMORY_BYTES = 1 if sys.platform == "darwin" else 1024


class Ending(NamedTuple):
    """A command's exit status and what it used, with the children that it waited for.

    `peak_bytes` is the most resident memory of any one of those processes.
    """

    status: int
    seconds: float
    user_seconds: float = math.nan
    system_seconds: float = math.nan
    peak_bytes: float = math.nan


class Started(NamedTuple):
    """A command that runs, and the function that waits for its end."""

    pid: int
    wait: Callable[[], Ending]


class NotStarted(OSError):
    """The system refused to start a command."""


class Starter:
    """Starts commands from any thread, through one `spawner` that begins with the first of them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._spawner: socket.socket | None = None
        self._ending = contextlib.ExitStack()
        weakref.finalize(self, self._ending.close)

    def close(self) -> None:
        """End the spawner, once no command runs."""
        self._ending.close()
        self._spawner = None

    def least_peak(self) -> float:
        """Return the bytes that the system counts for a command which uses next to none."""
        if sys.platform != "linux":
            return 0.0
        with open(os.devnull, "wb") as null, self.start(["/bin/sh", "-c", ""], null, null) as idle:
            return idle.wait().peak_bytes

    @contextlib.contextmanager
    def start(self, arguments: Sequence[str], out: IO[bytes], err: IO[bytes]) -> Iterator[Started]:
        """Start a command with no standard input, and yield it."""
        if sys.platform == "win32":
            yield _start_directly(arguments, out, err)
            return
        words = list(map(os.fsencode, arguments))
        if not words[0] or any(b"\0" in word for word in words):
            raise NotStarted(errno.EINVAL, "its name is empty, or an argument has a null character")
        ours, theirs = socket.socketpair()
        with ours, theirs, ours.makefile("rb") as answers:
            with self._lock:
                files = [theirs.fileno(), out.fileno(), err.fileno()]
                socket.send_fds(self._requests(), [b"."], files)
            theirs.close()
            ours.sendall(marshal.dumps(words))
            if (pid := _answer(answers)) < 0:
                raise NotStarted(-pid, os.strerror(-pid))

            def wait() -> Ending:
                ending = Ending(*_answer(answers))
                return ending._replace(peak_bytes=ending.peak_bytes * _MEMORY_BYTES)

            yield Started(pid, wait)

    def _requests(self) -> socket.socket:
        """Return the socket of the spawner, which is started if need be."""
        if self._spawner is None:
            ours, theirs = socket.socketpair()
            with theirs, contextlib.ExitStack() as ending:
                ending.enter_context(ours)
                process = subprocess.Popen(
                    [sys.executable, "-S", "-P", _SPAWNER],
                    stdin=theirs.fileno(),
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
                ending.callback(process.wait)
                ending.callback(process.kill)
                self._ending.push(ending.pop_all())
            self._spawner = ours
        return self._spawner


def _answer(answers: IO[bytes]) -> Any:
    """Return the spawner's next answer."""
    try:
        return marshal.load(answers)
    except EOFError:
        raise OSError(errno.EPIPE, "the process that starts them has ended") from None


def _start_directly(arguments: Sequence[str], out: IO[bytes], err: IO[bytes]) -> Started:
    """Start a command on a system that tells only its wall time."""
    start = time.perf_counter()
    try:
        process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
    except OSError as error:
        raise NotStarted(error.errno, error.strerror) from None
    return Started(process.pid, lambda: Ending(process.wait(), time.perf_counter() - start))
