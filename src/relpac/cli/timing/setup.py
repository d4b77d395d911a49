"""From the flags of `time`, or of ``run --measure time``, to a timed race."""

from collections.abc import Sequence

import attrs

from relpac.cli.messages import InputError, note
from relpac.cli.programs import score
from relpac.cli.programs.candidates import Candidates
from relpac.cli.programs.flags import Programs
from relpac.cli.programs.process import Launcher
from relpac.cli.programs.sampling import Scorer
from relpac.cli.timing.contest import TimedContest
from relpac.run import Limits, Options, find_method


def timed_contest(
    candidates: Candidates,
    programs: Programs,
    options: Options,
    caveats: Sequence[str],
    *,
    warmup: int,
    in_rounds: bool,
) -> TimedContest:
    """`in_rounds` puts true rounds in place of the method in `options`."""
    capped = options.assume is None and find_method(options.method, selecting=True).needs_assumption
    if capped and not warmup:
        raise InputError(
            "With no assumption, the warm-up sets the most that a run counts for. Give --warmup 1 "
            "or more, or state --bounds LOW HIGH or --spread CV."
        )
    if (options.n_jobs or 1) > 1:
        note("commands that run at once slow each other. For clean times, leave out --jobs.")
    if in_rounds:
        from relpac.selectors.betting.sampling.together import Rounds

        # A gate's two commands are always sampled together, so its rows are true rounds as it is.
        method = options.method if options.want else Rounds()
        options = attrs.evolve(options, method=method, paired=True)
    scorer = Scorer(
        launcher=Launcher(timeout=programs.sample_timeout, timed=True),
        read=score.wall_time,
        measure=programs.scoring("--measure time"),
        limits=Limits.of(options.assume),
        accepted=programs.accept_status or (0,),
    )
    options = attrs.evolve(options, minimize=True)
    return TimedContest(candidates, scorer, options, caveats, warmup=warmup, capped=capped)
