"""Running a race of commands, so that however it ends no command is left running."""

import contextlib
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import attrs

import relpac
from relpac.cli.messages import SampleFailed, note
from relpac.cli.output import Output
from relpac.cli.programs.candidates import Candidates
from relpac.cli.programs.process import Fatal
from relpac.cli.programs.sampling import ADVICE, CommandArm, CommandError, Scorer
from relpac.cli.wording import in_flags
from relpac.errors import SampleError
from relpac.results.records import Selection

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT")


class _Signalled(KeyboardInterrupt):
    """Ctrl-C, or another signal that ends the race. Its argument is the signal's number."""


def race(
    candidates: Candidates, scorer: Scorer, output: Output, *, n_jobs: int, **arguments: Any
) -> int:
    """Call `select` with these `arguments`, show how it ended, and return the exit status."""
    latest: Selection | None = None

    def remember(result: Selection) -> None:
        nonlocal latest
        latest = result

    try:
        # Even one job gets a thread: a time limit or a signal then never looks like a failure.
        with _signals_raise(scorer.launcher.cancel), ThreadPoolExecutor(n_jobs) as threads:
            try:
                result = relpac.select(
                    {name: CommandArm(name, each, scorer) for name, each in candidates.items()},
                    executor=threads,
                    n_jobs=n_jobs,
                    callback=remember,
                    **arguments,
                )
            finally:
                scorer.launcher.cancel()
    except _Signalled as interruption:
        _mention_failures(scorer)
        note(f"interrupted.{_how_to_resume(arguments)}")
        if latest is not None:
            output.show(attrs.evolve(latest, status="stopped"))
        return 128 + int(interruption.args[0])
    except (SampleError, Fatal) as error:
        raise SampleFailed(_explained(error, scorer, arguments)) from None
    _mention_failures(scorer)
    return output.show(result)


@contextlib.contextmanager
def _signals_raise(cancel: Callable[[], None]) -> Iterator[None]:
    """Commands have sessions of their own, so a signal reaches them only through us."""
    raised = False

    def handle(number: int, frame: object) -> None:
        nonlocal raised
        if not raised:  # a second Ctrl-C must not cut the cleaning up short
            raised = True
            cancel()  # the exception may land on the very line that would have done it
            raise _Signalled(number)

    numbers = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    previous = {
        number: signal.signal(number, handle)
        for number in numbers
        if signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _how_to_resume(arguments: dict[str, Any]) -> str:
    if arguments["journal"] is None:
        return " With --journal FILE, a race can be resumed."
    return " The same command resumes from the journal."


def _explained(error: SampleError | Fatal, scorer: Scorer, arguments: dict[str, Any]) -> str:
    if isinstance(error, Fatal):
        return f"{error}{_how_to_resume(arguments)}"
    where = f"\nThis was its sample {error.index} under --seed {error.seed}."
    if outside := scorer.outside.get((error.arm, error.value)):
        return f"{outside}{where}"
    cause = error.__cause__ if isinstance(error.__cause__, CommandError) else None
    if cause is None:
        # A failure read from a journal comes as text alone.
        _, found, report = str(error).partition(f"raised {CommandError.__name__}: ")
        if not found:
            return in_flags(str(error))
    if arguments["on_error"] == "drop":
        return f"Every candidate was dropped. {cause or report}"
    return f"{cause or report}{where}{ADVICE}{_how_to_resume(arguments)}"


def _mention_failures(scorer: Scorer) -> None:
    if scorer.failures:
        first, *others = scorer.failures.values()
        more = f"\n{len(others):,} more of the candidates failed too." if others else ""
        note(f"the race went on after a failure. {first}{more}", label="Warning")
