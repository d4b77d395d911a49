"""Running one command to its end, and ending it with its children when it must stop."""

import contextlib
import errno
import importlib
import math
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from typing import IO

import attrs

from relpac._support import capacity
from relpac.cli.programs.signals import Pauses
from relpac.cli.programs.starting import why_not_started
from relpac.run import Cancellation

_POLL_SECONDS = 0.02
# Between asking a command to end and forcing it.
_GRACE_SECONDS = 1.0
_SHORTAGES = (errno.EMFILE, errno.ENFILE, errno.EAGAIN, errno.ENOMEM, errno.ENOSPC)
_LINES_SHOWN = 10
_CHARACTERS_SHOWN = 2000

# Looking for descendants opens files, and there may be only one to spare.
_searching = threading.Lock()


class Cancelled(BaseException):
    """The race is over. No Exception, so that the sample does not count as failed."""


class Fatal(BaseException):
    """A failure that ends the race, and that must neither drop nor penalise a candidate."""


@attrs.frozen(kw_only=True)
class Outcome:
    """How a command ended."""

    arguments: Sequence[str]
    directory: str
    status: int | None = None
    seconds: float = 0.0
    user_seconds: float = math.nan
    system_seconds: float = math.nan
    stdout: str = ""
    stderr: str = ""
    #: The time limit, if the command was ended for passing it.
    ran_past: float | None = None
    #: Any other reason why relpac ended it, or could not start it.
    cut_short: str | None = None
    #: Its time matters, and is unknown because relpac was suspended. It must be run again.
    unwatched: bool = False

    def report(self) -> str:
        """What is needed to run the command again by hand, and the end of its output."""
        fields = {
            "command": shlex.join(self.arguments),
            "directory": self.directory,
            "status": _status_text(self.status),
            "stdout": _ending(self.stdout),
            "stderr": _ending(self.stderr),
        }
        return "\n".join(
            f"  {name + ':':<11}" + text.replace("\n", "\n" + " " * 13)
            for name, text in fields.items()
        )


@attrs.define
class Launcher:
    """Runs commands until `cancellation`. Call `run` off the main thread, where no signal lands."""

    timeout: float | None = None
    #: The time is the score, and stdout is discarded.
    timed: bool = False
    pauses: Pauses = attrs.field(factory=Pauses, init=False)
    _directory: str = attrs.field(factory=os.getcwd, init=False)
    #: Once it is requested, the commands that are running are ended, and no more are started.
    cancellation: Cancellation = attrs.field(factory=Cancellation, init=False)

    def __attrs_post_init__(self) -> None:
        # When commands must be ended, there may be no file left to import it with.
        importlib.import_module("psutil")

    def run(self, arguments: Sequence[str], *, limited: bool = True) -> Outcome:
        """Unless `limited`, the timeout does not apply."""
        # After fg this thread may wake first, and a run begun then would have to be repeated.
        while self.pauses.under_way and not self.cancellation.requested:
            time.sleep(_POLL_SECONDS)
        if self.cancellation.requested:
            raise Cancelled
        outcome = Outcome(arguments=arguments, directory=self._directory)
        limit, mark = (limited and self.timeout) or math.inf, self.pauses.mark
        try:
            # Files, unlike pipes, cannot block the command, nor be held open against us.
            with tempfile.TemporaryFile("a+b") as out, tempfile.TemporaryFile("a+b") as err:
                outcome = self._run(outcome, out, err, limit)
        except (OSError, RuntimeError) as error:  # no file, process or thread is to be had
            lack = getattr(error, "strerror", None) or error
            raise Fatal(
                f"This machine cannot start another command ({lack}). Lower --jobs, or free what "
                "it lacks."
            ) from None
        if self.cancellation.requested:
            raise Cancelled
        time_matters = self.timed or outcome.seconds >= limit
        return attrs.evolve(outcome, unwatched=time_matters and self.pauses.since(mark))

    def _run(self, outcome: Outcome, out: IO[bytes], err: IO[bytes], limit: float) -> Outcome:
        start = time.perf_counter()
        try:
            process = subprocess.Popen(
                outcome.arguments,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL if self.timed else out,
                stderr=err,
                start_new_session=True,
            )
        except OSError as error:
            if error.errno in _SHORTAGES:
                raise
            cause = why_not_started(outcome.arguments[0], error)
            return attrs.evolve(outcome, cut_short=f"could not be started: {cause}")
        ended, late = threading.Event(), threading.Event()

        def watch() -> None:
            deadline = start + limit
            while not ended.wait(min(_POLL_SECONDS, deadline - time.perf_counter())):
                if time.perf_counter() >= deadline:
                    late.set()
                if late.is_set() or _flooded(out, err) or self.cancellation.requested:
                    _end_tree(process, ended)
                    return

        watcher = threading.Thread(target=watch)
        try:
            watcher.start()
            # A wait with a timeout polls, which would blur the time measured.
            user_seconds, system_seconds = _wait(process)
            seconds = time.perf_counter() - start
        finally:
            ended.set()
            _signal_group(process, force=True)
            process.wait()
        watcher.join()
        cut_short = None
        if _flooded(out, err):
            cut_short = f"printed more than the limit of {capacity.OUTPUT_BYTES // capacity.MB} MB"
        return attrs.evolve(
            outcome,
            status=process.returncode,
            seconds=seconds,
            user_seconds=user_seconds,
            system_seconds=system_seconds,
            stdout=_tail(out),
            stderr=_tail(err),
            ran_past=limit if late.is_set() else None,
            cut_short=cut_short,
        )


def _wait(process: subprocess.Popen[bytes]) -> tuple[float, float]:
    """Its user and system seconds, with those of the children that it waited for."""
    if sys.platform != "win32":
        with contextlib.suppress(ChildProcessError):  # SIGCHLD is ignored, so it is gone
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            return usage.ru_utime, usage.ru_stime
    process.wait()
    return math.nan, math.nan


def _flooded(*files: IO[bytes]) -> bool:
    return sum(os.fstat(file.fileno()).st_size for file in files) > capacity.OUTPUT_BYTES


def _end_tree(process: subprocess.Popen[bytes], ended: threading.Event) -> None:
    """Ask the command and its descendants to end, then force them."""
    import psutil

    family = []
    with _searching, contextlib.suppress(psutil.Error, OSError):
        # Those that left its process group are found through their parents.
        family = psutil.Process(process.pid).children(recursive=True)
    _signal_group(process, force=False)
    ended.wait(_GRACE_SECONDS)
    _signal_group(process, force=True)
    for member in family:
        with _searching, contextlib.suppress(psutil.Error, OSError):
            member.kill()


def _signal_group(process: subprocess.Popen[bytes], *, force: bool) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if os.name == "posix":
            os.killpg(process.pid, signal.SIGKILL if force else signal.SIGTERM)
        else:
            process.kill()


def _tail(file: IO[bytes]) -> str:
    """The end of the output. A line that is cut begins with dots, so passes for no number."""
    start = max(0, file.seek(0, os.SEEK_END) - capacity.LINE_BYTES)
    file.seek(start)
    return "..." * bool(start) + file.read(capacity.LINE_BYTES).decode("utf-8-sig", "replace")


def _ending(output: str) -> str:
    lines = output.rstrip()[-_CHARACTERS_SHOWN:].expandtabs().splitlines()
    return "\n".join(lines[-_LINES_SHOWN:]) or "(nothing)"


def _status_text(status: int | None) -> str:
    if status is None:
        return "not started"
    return str(status) if status >= 0 else f"signal {-status} ({signal.strsignal(-status)})"
