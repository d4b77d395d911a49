"""Running a race of commands, so that however it ends no command is left running."""

from concurrent.futures import ThreadPoolExecutor

from relpac.cli.messages import SampleFailed, note
from relpac.cli.output import Output
from relpac.cli.programs.contest import Contest
from relpac.cli.programs.process import Fatal
from relpac.cli.programs.sampling import ADVICE, CommandError, Scorer
from relpac.cli.programs.signals import Signalled, ending_raises
from relpac.cli.wording import in_flags
from relpac.errors import SampleError
from relpac.run import Options


def race(contest: Contest, output: Output) -> int:
    """Play the `contest`, show how it ended, and return the exit status."""
    scorer, launcher, options = contest.scorer, contest.scorer.launcher, contest.options
    for caveat in contest.caveats:
        note(caveat, label="Warning")
    try:
        # Even one job gets a thread: a time limit or a signal then never looks like a failure.
        with (
            ending_raises(launcher.cancel),
            launcher.pauses.watched(),
            ThreadPoolExecutor(options.n_jobs) as threads,
        ):
            try:
                result = contest.play(threads)
            finally:
                launcher.cancel()
    except Signalled as interruption:
        _mention_failures(scorer)
        note(f"interrupted.{_how_to_resume(options)}")
        output.show(contest.final(contest.so_far()), contest.text)
        return 128 + int(interruption.args[0])
    except (SampleError, Fatal) as error:
        raise SampleFailed(_explained(error, scorer, options)) from None
    _mention_failures(scorer)
    return output.show(contest.final(result), contest.text)


def _how_to_resume(options: Options) -> str:
    if options.journal is None:
        return " With --journal FILE, a race can be resumed."
    return " The same command resumes from the journal."


def _explained(error: SampleError | Fatal, scorer: Scorer, options: Options) -> str:
    if isinstance(error, Fatal):
        return f"{error}{_how_to_resume(options)}"
    where = f"\nThis was its sample {error.index} under --seed {error.seed}."
    if outside := scorer.outside.get((error.arm, error.value)):
        return f"{outside}{where}"
    cause = error.__cause__ if isinstance(error.__cause__, CommandError) else None
    cause = cause or scorer.failed_cells.get((error.arm, error.index))
    if cause is None:
        # A failure read from a journal comes as text alone.
        _, found, report = str(error).partition(f"raised {CommandError.__name__}: ")
        if not found:
            return in_flags(str(error))
    if error.result and all(arm.state == "dropped" for arm in error.result.arms.values()):
        return f"Every candidate was dropped. {cause or report}"
    return f"{cause or report}{where}{ADVICE}{_how_to_resume(options)}"


def _mention_failures(scorer: Scorer) -> None:
    if scorer.failures:
        first, *others = scorer.failures.values()
        more = f"\n{len(others):,} more of the candidates failed too." if others else ""
        note(f"the race went on after a failure. {first}{more}", label="Warning")
