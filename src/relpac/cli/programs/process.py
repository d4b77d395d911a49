"""Running one command to its end, and ending it with its children when it must stop.

Commands run outside the terminal's session, so none of its signals reaches them. relpac hears
Ctrl-C and Ctrl-Z for them.
"""

import codecs
import contextlib
import errno
import importlib
import math
import os
import shlex
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import IO

import attrs

from relpac._support import capacity
from relpac._support.quoting import quoted
from relpac.cli.programs.starting import Ending, NotStarted, Started, Starter
from relpac.run import Cancellation

_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")

_POLL_SECONDS = 0.02
# Between asking a command to end and forcing it.
_GRACE_SECONDS = 1.0
_SHORTAGES = (errno.EMFILE, errno.ENFILE, errno.EAGAIN, errno.ENOMEM, errno.ENOSPC)
_LINES_SHOWN = 10
_CHARACTERS_SHOWN = 2000

# Looking for descendants opens files, and there may be only one to spare.
_searching = threading.Lock()

_LONGEST_LINE = 512


@contextlib.contextmanager
def ending_signals(cancellation: Cancellation) -> Iterator[list[int]]:
    """Make Ctrl-C and its like cancel the race, and yield a list that gets their numbers.

    Nothing is raised, so the run stops between two steps, and its cleaning up is never cut short.
    """
    received: list[int] = []

    def handle(number: int, frame: object) -> None:
        received.append(number)
        cancellation.requested = True

    with _handled(dict.fromkeys(_ENDING, handle)):
        yield received


class Pauses:
    """Tells whether relpac was suspended, and so blind to its commands, since some moment."""

    def __init__(self) -> None:
        #: Odd while a pause is under way. It is raised first, as threads wake in any order.
        self.mark = 0

    @property
    def under_way(self) -> bool:
        return self.mark % 2 == 1

    def since(self, mark: int) -> bool:
        """Return whether relpac has been suspended at any time since `mark` was read."""
        return self.mark != mark or mark % 2 == 1

    def watched(self) -> contextlib.AbstractContextManager[None]:
        """Return a context in which pauses are counted."""
        return _handled({"SIGTSTP": self._suspend, "SIGCONT": self._resumed})

    def _suspend(self, number: int, frame: object) -> None:
        """Handle Ctrl-Z: count the pause, and stop this process until it is continued."""
        self.mark += 1
        signal.signal(number, signal.SIG_DFL)
        # Its own SIGCONT, if handled late, would pass for another pause.
        on_resuming = signal.signal(signal.SIGCONT, signal.SIG_IGN)
        try:
            signal.raise_signal(number)
        finally:
            signal.signal(signal.SIGCONT, on_resuming)
            signal.signal(number, self._suspend)
            self.mark += 1

    def _resumed(self, number: int, frame: object) -> None:
        self.mark += 2  # SIGSTOP gives no notice


@contextlib.contextmanager
def _handled(handlers: dict[str, Callable[[int, object], None]]) -> Iterator[None]:
    """Install handlers for the signals of these names, where they exist and are not ignored."""
    with contextlib.ExitStack() as undo:
        for name, handler in handlers.items():
            number = getattr(signal, name, None)
            if number is not None and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                undo.callback(signal.signal, number, signal.signal(number, handler))
        yield


class Cancelled(BaseException):
    """The race is over. No Exception, so that the sample does not count as failed."""


class Fatal(BaseException):
    """A failure that ends the race, and that must neither drop nor penalise a candidate."""


@attrs.frozen(kw_only=True)
class Execution:
    """How a command ended."""

    arguments: Sequence[str]
    directory: str
    status: int | None = None
    seconds: float = 0.0
    user_seconds: float = math.nan
    system_seconds: float = math.nan
    peak_bytes: float = math.nan
    stdout: str = ""
    stderr: str = ""
    #: The time limit, if the command was ended for passing it.
    ran_past: float | None = None
    #: Any other reason why relpac ended it, or could not start it.
    cut_short: str | None = None
    #: Its time matters, and is unknown because relpac was suspended. It must be run again.
    unwatched: bool = False

    def abridged(self) -> "Execution":
        """Return a copy with no more of the output than a `report` shows."""
        return attrs.evolve(self, stdout=_ending(self.stdout), stderr=_ending(self.stderr))

    def report(self) -> str:
        """Return what is needed to run the command again by hand, and the end of its output."""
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
    #: The wall time is part of the question.
    timed: bool = False
    #: Nothing is read from stdout, so it is discarded.
    silent: bool = False
    starter: Starter = attrs.field(factory=Starter, init=False)
    pauses: Pauses = attrs.field(factory=Pauses, init=False)
    _directory: str = attrs.field(factory=os.getcwd, init=False)
    #: Once it is requested, the commands that are running are ended, and no more are started.
    cancellation: Cancellation = attrs.field(factory=Cancellation, init=False)

    def __attrs_post_init__(self) -> None:
        # When commands must be ended, there may be no file left to import it with.
        importlib.import_module("psutil")

    def run(self, arguments: Sequence[str], *, limited: bool = True) -> Execution:
        """Run a command to its end, and return how it ended.

        Unless `limited`, the timeout does not apply.
        """
        # After fg this thread may wake first, and a run begun then would have to be repeated.
        while self.pauses.under_way and not self.cancellation.requested:
            time.sleep(_POLL_SECONDS)
        if self.cancellation.requested:
            raise Cancelled
        execution = Execution(arguments=arguments, directory=self._directory)
        limit, mark = (limited and self.timeout) or math.inf, self.pauses.mark
        start = time.perf_counter()
        try:
            # Files, unlike pipes, cannot block the command, nor be held open against us.
            with tempfile.TemporaryFile("a+b") as out, tempfile.TemporaryFile("a+b") as err:
                execution = self._run(execution, out, err, limit)
        except (OSError, RuntimeError) as error:  # no file, process or thread is to be had
            lack = getattr(error, "strerror", None) or error
            raise Fatal(
                f"This machine cannot start another command ({lack}). Lower --jobs, or free what "
                "it lacks."
            ) from None
        if self.cancellation.requested:
            raise Cancelled
        time_matters = self.timed or time.perf_counter() - start >= limit
        return attrs.evolve(execution, unwatched=time_matters and self.pauses.since(mark))

    def _run(self, execution: Execution, out: IO[bytes], err: IO[bytes], limit: float) -> Execution:
        """Return `execution` filled in from one run."""
        try:
            with (
                open(os.devnull, "wb") if self.silent else contextlib.nullcontext(out) as stdout,
                self.starter.start(execution.arguments, stdout, err) as process,
            ):
                ending, late = self._watched(process, limit, out, err)
        except NotStarted as error:
            if error.errno in _SHORTAGES:
                raise
            cause = why_not_started(execution.arguments[0], error)
            return attrs.evolve(execution, cut_short=f"could not be started: {cause}")
        cut_short = None
        if _flooded(out, err):
            cut_short = f"printed more than the limit of {capacity.OUTPUT_BYTES // capacity.MB} MB"
        return attrs.evolve(
            execution,
            **ending._asdict(),
            stdout=_tail(out),
            stderr=_tail(err),
            ran_past=limit if late else None,
            cut_short=cut_short,
        )

    def _watched(self, process: Started, limit: float, *outputs: IO[bytes]) -> tuple[Ending, bool]:
        """Return a command's ending, and whether it was late. A thread ends it if it must stop."""
        ended, late = threading.Event(), threading.Event()
        deadline = time.perf_counter() + limit

        def watch() -> None:
            while not ended.wait(min(_POLL_SECONDS, deadline - time.perf_counter())):
                if time.perf_counter() >= deadline:
                    late.set()
                if late.is_set() or _flooded(*outputs) or self.cancellation.requested:
                    _end_tree(process.pid, ended)
                    return

        watcher = threading.Thread(target=watch)
        try:
            watcher.start()
            ending = process.wait()
        finally:
            ended.set()
            _signal_group(process.pid, force=True)
        watcher.join()
        return ending, late.is_set()


def _flooded(*files: IO[bytes]) -> bool:
    """Return whether a command has printed more than it may."""
    return sum(os.fstat(file.fileno()).st_size for file in files) > capacity.OUTPUT_BYTES


def _end_tree(pid: int, ended: threading.Event) -> None:
    """Ask the command and its descendants to end, then force them."""
    import psutil

    family = []
    with _searching, contextlib.suppress(psutil.Error, OSError):
        # Those that left its process group are found through their parents.
        family = psutil.Process(pid).children(recursive=True)
    _signal_group(pid, force=False)
    ended.wait(_GRACE_SECONDS)
    _signal_group(pid, force=True)
    for member in family:
        with _searching, contextlib.suppress(psutil.Error, OSError):
            member.kill()


def _signal_group(pid: int, *, force: bool) -> None:
    """Ask a command's process group to end, or with `force` kill it."""
    with contextlib.suppress(OSError):  # it has ended already
        if os.name == "posix":
            os.killpg(pid, signal.SIGKILL if force else signal.SIGTERM)
        else:
            os.kill(pid, signal.SIGTERM)


def _tail(file: IO[bytes]) -> str:
    """Return the end of the output.

    A line that is cut begins with dots, so passes for no number.
    """
    start = max(0, file.seek(0, os.SEEK_END) - capacity.LINE_BYTES)
    file.seek(start)
    text = file.read(capacity.LINE_BYTES).decode("utf-8-sig", "replace")
    return f"...{text}" if start else text


def _ending(output: str) -> str:
    """Return the last few lines of an output, for a report."""
    lines = output.rstrip()[-_CHARACTERS_SHOWN:].expandtabs().splitlines()
    return "\n".join(lines[-_LINES_SHOWN:]) or "(nothing)"


def _status_text(status: int | None) -> str:
    if status is None:
        return "not started"
    return str(status) if status >= 0 else f"signal {-status} ({signal.strsignal(-status)})"


def why_not_found(program: str) -> str:
    """Return why a program is no executable on the PATH, with the cure."""
    if not os.path.isfile(program):
        if "=" in program:
            return "no shell runs the command. To set a variable, begin it with env."
        return "there is no such program. Each command goes in quotes, with its arguments."
    if os.access(program, os.X_OK):
        return f"it is not on the PATH. Write {os.path.join(os.curdir, program)}."
    return "it is not executable. Use chmod +x, or name its interpreter in the same quotes."


def why_not_started(program: str, error: OSError) -> str:
    """Return why a program could not be started, with the cure.

    The system blames the script, even when it is the interpreter that is missing.
    """
    if fault := fault_in_first_line(program):
        return fault
    if error.errno == errno.ENOEXEC:
        return "it has no #! line, and is no program for this machine. Begin it with #!/bin/sh"
    if error.errno == errno.ENOENT and shutil.which(program):
        return "the file is there, but its interpreter or loader is not. Build it for this machine"
    return str(error.strerror)


def fault_in_first_line(program: str) -> str | None:
    """Return what is wrong with a script's #! line, or None."""
    try:
        with open(shutil.which(program) or program, "rb") as file:
            line = file.readline(_LONGEST_LINE)
    except OSError:
        return None
    if line.startswith(codecs.BOM_UTF8 + b"#!"):
        return "a byte order mark hides its #! line. Save it as UTF-8 without one"
    if not line.startswith(b"#!"):
        return None
    if b"\r" in line:
        return "its #! line has a Windows line end (CRLF). Save it with LF, as dos2unix does"
    words = os.fsdecode(line[2:]).split()
    if words[1:] and os.path.basename(words[0]) == "env" and shutil.which(words[0]):
        words = [word for word in words[1:] if not word.startswith("-") and "=" not in word]
    elif words:
        words[0] = os.path.join(os.curdir, words[0])  # the system does not search the PATH
    if words and shutil.which(words[0]) is None:
        return (
            f"its #! line names the interpreter {quoted(words[0])}, which is missing or not "
            "executable. Install that, or mend the line"
        )
    return None
