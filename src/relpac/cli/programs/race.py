"""A race of commands as a run of the library. However it ends, no command is left running."""

import contextlib
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import attrs

from relpac._support.quoting import listed, quoted
from relpac.cli.messages import SampleFailed, note
from relpac.cli.output import Output
from relpac.cli.programs.candidates import Candidates
from relpac.cli.programs.measures import MEMORY
from relpac.cli.programs.peaks import WITHHOLDING, SmallPeaks
from relpac.cli.programs.process import Fatal, ending_signals
from relpac.cli.programs.sampling import (
    CommandError,
    CommandSampler,
    Label,
    Scorer,
    flag_as_stored,
)
from relpac.cli.spelling import in_flags
from relpac.errors import SampleError
from relpac.messages import topic_of, with_topic
from relpac.names import journal_key
from relpac.results.records import Selection
from relpac.run import FailureKind, Framing, Options, drive, make_plan, read_labels

ADVICE = "\nTo go on after a failure, see --retries and --on-error."
_CANNOT_DROP = (
    "\nThat rejects it, but this question or method is about a fixed set of candidates, and cannot "
    "drop one. Take it out of --candidates, or give --on-error a penalty score."
)
_PIPE = re.compile(r"(?<!\|)\|(?!\|)")
_BROKEN_PIPE = "broken pipe"


class Lineup:
    """The commands of a race, with all that is known before it starts.

    Attributes
    ----------
    options
        Those given, with the threads that run the commands, and the commands' time limit.
    caveats
        Those about the flags and the files.
    stored_labels, stored_caveats
        What the journal holds from earlier calls. The labels are by `journal_key`.
    flag
        The --key or --measure that this call's labels name.
    """

    def __init__(
        self, candidates: Candidates, scorer: Scorer, options: Options, caveats: Sequence[str]
    ) -> None:
        self.candidates, self.scorer, self.caveats = candidates, scorer, tuple(caveats)
        # Even one job gets a thread, so that the driver can end the race while a command runs.
        threads = ThreadPoolExecutor(options.n_jobs)
        self.options = attrs.evolve(
            options, executor=threads, sample_timeout=scorer.launcher.timeout
        )
        # A file that is no journal is refused here, before any warm-up is paid for.
        labels, self.stored_caveats = read_labels(options.journal)
        self.stored_labels = {name: Label.parse(text) for name, text in labels.items()}
        self.flag = flag_as_stored(scorer.reading, [*self.stored_labels.values()])

    def label_of(self, name: Hashable, cap: float | None = None) -> Label:
        """Return the label under which this call keeps a candidate's scores."""
        return Label(f"{self.candidates[name]} ({self.flag}{self.scorer.flags})", cap)

    def stored_cap_of(self, name: Hashable) -> float | None:
        """Return the cap that an earlier call set on a candidate's times, if one did."""
        label = self.stored_labels.get(journal_key(name))
        return None if label is None else label.cap

    def complaining_pipes(self) -> list[Hashable]:
        """Return the candidates that wrote on stderr, and whose status a pipe may have hidden."""
        return [
            name
            for name, candidate in self.candidates.items()
            if name in self.scorer.complaints and _PIPE.search(str(candidate.command))
        ]

    def found_caveats(self, result: Selection) -> list[str]:
        """Return the caveats that the commands' runs bring on `result`."""
        return [*self._pipe_caveats(), *self._measure_caveats(result)]

    def _measure_caveats(self, result: Selection) -> Iterator[str]:
        """Yield a caveat for each of relpac's measures that may not be what it seems."""
        scorer, reading = self.scorer, self.scorer.reading
        for key in sorted(scorer.printed & scorer.measured):
            yield (
                f"Some runs printed {quoted(key)}, and relpac measured it for the others, so they "
                "may not be comparable. Print it in every run, or in none."
            )
        if reading.measure is MEMORY or MEMORY.metric in set(reading.keys) - scorer.printed:
            yield from SmallPeaks(
                result=result,
                least=scorer.launcher.starter.least_peak(),
                peaks=scorer.peaks,
                raced=reading.measure is MEMORY,
            ).caveats()

    def _pipe_caveats(self) -> list[str]:
        """Return a caveat if a pipe may be broken, in this call or in a journal's earlier ones."""
        if not (names := self.complaining_pipes()):
            return [each for each in self.stored_caveats if topic_of(each) == _BROKEN_PIPE]
        said = (
            f"{listed(map(str, names))} wrote on stderr. A pipe has only the exit status of its "
            "last program, so an earlier one may have failed. If the text is harmless, send it to "
            "/dev/null."
        )
        return [with_topic(said, _BROKEN_PIPE)]


def race_scores(lineup: Lineup, output: Output, *, rejecting: bool) -> int:
    """Race the scores that commands print, show the result, and return the exit status.

    With `rejecting`, as in irace, an infinite cost drops its candidate, while any other failure
    ends the race.
    """
    if lineup.scorer.launcher.timed:
        mention_jobs(lineup.options)
    samplers = {
        name: CommandSampler(name, candidate, lineup.scorer, lineup.label_of(name))
        for name, candidate in lineup.candidates.items()
    }
    framing = Framing(
        caveats=lineup.caveats,
        findings=lambda result: ({}, lineup.found_caveats(result)),
        withholding=WITHHOLDING,
    )
    plan = make_plan(samplers, lineup.options, framing=framing, rejecting=rejecting)
    cancellation = lineup.scorer.launcher.cancellation
    return play_and_show(lineup, lambda: drive(plan, cancellation=cancellation), output)


def mention_jobs(options: Options) -> None:
    """Say that several jobs blur the times, if there are several."""
    if (options.n_jobs or 1) > 1:
        note("commands that run at once slow each other. For clean times, leave out --jobs.")


def play_and_show(
    lineup: Lineup,
    play: Callable[[], Selection],
    output: Output,
    as_text: Callable[[Any], str] = str,
) -> int:
    """Call `play` with signals handled, show how the race ended, and return the exit status.

    A signal cancels the launcher and the run, upon which `play` returns the result so far.
    """
    launcher, options = lineup.scorer.launcher, lineup.options
    for caveat in lineup.caveats:
        note(caveat, label="Warning")
    # Leaving the executor waits for its threads, and so for the end of their commands.
    with (
        ending_signals(launcher.cancellation) as signals,
        launcher.pauses.watched(),
        contextlib.closing(launcher.starter),
        options.executor,
    ):
        try:
            result = play()
        except Fatal as error:
            raise SampleFailed(f"{error}{_how_to_resume(options)}") from None
        except SampleError as error:
            if not (signals and isinstance(error.result, Selection)):
                raise SampleFailed(_explained(error, lineup)) from None
            result = error.result
        finally:
            launcher.cancellation.requested = True
    _mention_failures(lineup)
    _mention_complaints(lineup, result)
    if signals:
        note(f"interrupted.{_how_to_resume(options)}")
    status = output.show(result, as_text)
    return 128 + signals[0] if signals else status


def _how_to_resume(options: Options) -> str:
    if options.journal is None:
        return " With --journal FILE, a race can be resumed."
    return " The same command resumes from the journal."


def _explained(error: SampleError, lineup: Lineup) -> str:
    """Return the message for a sample that ended the race, with its command's report."""
    where = f"\nThis was its sample {error.index} under --seed {error.seed}."
    if outside := lineup.scorer.outside.get((error.arm, error.value)):
        return f"{outside}{where}"
    cause = error.__cause__
    if not isinstance(cause, CommandError):  # the samples refute the assumption, or are stored
        return in_flags(error)
    if error.result and all(arm.state == "dropped" for arm in error.result.arms.values()):
        return f"Every candidate was dropped. {cause}"
    advice = _CANNOT_DROP if cause.failure.kind == FailureKind.REJECTED else ADVICE
    return f"{cause}{where}{advice}{_how_to_resume(lineup.options)}"


def _mention_complaints(lineup: Lineup, result: Selection) -> None:
    """Show what one command wrote on stderr, if nothing else vouches that it did its work.

    A printed score does, unless it comes from a pipe. What relpac measures does not.
    """
    complaints = lineup.scorer.complaints
    measured = lineup.scorer.reading.measure is not None
    names = lineup.complaining_pipes() or list(complaints if measured else ())
    if not names:
        return
    name = result.best if result.best in names else names[0]
    message = f"{quoted(str(name))} wrote on stderr. Check that it did its work."
    message += f"\n{complaints[name].report()}"
    if len(names) > 1:
        message += f"\n{len(names) - 1:,} more of the candidates wrote there too."
    note(message)


def _mention_failures(lineup: Lineup) -> None:
    """Warn of the first failure that the race went on after."""
    errors = list(lineup.scorer.failures.values())
    if lineup.options.on_error == "raise" and not lineup.options.retries:
        # Any other failure would have ended the race, so it was read ahead and never needed.
        errors = [error for error in errors if error.failure.kind == FailureKind.REJECTED]
    if not errors:
        return
    message = f"the race went on after a failure. {errors[0]}"
    if n_others := len({error.name for error in errors}) - 1:
        message += f"\n{n_others:,} more of the candidates failed too."
    note(message, label="Warning")
