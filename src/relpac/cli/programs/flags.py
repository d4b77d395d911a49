"""The flags that `run` and `time` share, and the candidates that they describe."""

from typing import Any

import attrs

from relpac.assumptions import Assumption
from relpac.cli import options, values
from relpac.cli.messages import InputError
from relpac.cli.options import flag
from relpac.cli.programs.candidates import Candidates, from_templates
from relpac.cli.programs.parameters import Instance, read_instances
from relpac.cli.programs.reading import Reading
from relpac.cli.programs.sampling import Scorer
from relpac.cli.programs.template import unshelled_caveat
from relpac.run import AllowedValues
from relpac.tables.files.table import FileLayout


@attrs.frozen(kw_only=True)
class Programs:
    """The flags that say what to run."""

    param: tuple[str, ...]
    ranges: tuple[str, ...]
    candidates: str | None
    ignore: tuple[str, ...]
    instances: str | None
    names: tuple[str, ...]
    shell: bool
    prepare: tuple[str, ...]
    accept_status: frozenset[int] | None
    sample_timeout: float | None

    def __attrs_post_init__(self) -> None:
        if self.ignore and self.candidates is None:
            raise InputError("--ignore names a column of a --candidates table. Leave it out.")

    def caveats(self, commands: tuple[str, ...]) -> list[str]:
        """Return a caveat for each command that a shell would have read otherwise.

        A command that is plainly meant for a shell is refused.
        """
        unshelled = () if self.shell else dict.fromkeys([*commands, *self.prepare])
        return list(filter(None, map(unshelled_caveat, unshelled)))

    def read_candidates(
        self, commands: tuple[str, ...], layout: FileLayout, price_by: str | None = None
    ) -> Candidates:
        """Return a candidate for each command and each combination of its parameters."""
        return from_templates(
            commands,
            params=[*self.param, *self.ranges],
            file=self.candidates,
            layout=layout,
            ignore=self.ignore,
            names=self.names,
            prepares=self.prepare,
            shell=self.shell,
            price_by=price_by,
        )

    def read_instances(self, layout: FileLayout) -> list[Instance] | None:
        """Return the instances, if there are any."""
        return None if self.instances is None else read_instances(self.instances, layout.encoding)

    def scorer(self, reading: Reading, assume: Assumption | None) -> Scorer:
        """Return what runs the commands and reads their samples."""
        statuses = ",".join(map(str, sorted(self.accept_status or ())))
        flags = " --shell" if self.shell else ""
        if statuses not in ("", "0"):
            flags += f" --accept-status {statuses}"
        return Scorer(
            launcher=reading.launcher(self.sample_timeout),
            reading=reading,
            flags=flags,
            allowed=AllowedValues.of(assume),
            accepted=self.accept_status or (0,),
        )


programs = options.section(
    "Candidates",
    flag("-p --param NAME=A,B", "Values for {NAME}. Repeat for a grid.", multiple=True),
    flag(
        "--range ranges NAME=FIRST:LAST",
        "Numbers for {NAME}. Add :STEP if it is not 1.",
        type=values.numbers,
        multiple=True,
    ),
    flag("--candidates FILE", "A table with a column for each {NAME}."),
    flag("--ignore COLUMN", "Leave out this column of --candidates.", multiple=True),
    flag("--instances PATH", "Values for {instance}: a file's lines, or a folder's files."),
    flag("-n --name names NAME", "What to call a command. One for each.", multiple=True),
    flag("--shell", "Run commands with sh, for pipes and redirections."),
    flag("--prepare COMMAND", "Run before each run. One, or one a command.", multiple=True),
    flag(
        "--accept-status LIST",
        "Exit statuses that are no failure, as 0,1 or any.",
        type=values.statuses,
    ),
    flag("--sample-timeout TIME", "End a command after this long; it fails.", type=values.seconds),
    into=("programs", Programs),
)


def race_section(*own: Any) -> options.Decorator:
    """Return the section of a race's flags, after a command's `own`.

    The flags arrive as arguments of `select`.
    """
    return options.section(
        "The race",
        *own,
        flag(
            "-w --warmup N",
            "Untimed runs of each command first.  [default: 2 to 5, until its time settles; with "
            "an assumption 1, or 0 for run]",
            type=values.natural,
        ),
        flag("--max-samples N", "Stop after N samples in all.", type=values.count),
        flag("--max-time TIME", "Stop after this long, as 90, 10m or 2h.", type=values.seconds),
        flag("--rng --seed N", "The same seed gives the same race.", type=values.count),
        flag(
            "--on-error WHAT",
            "After a failure: raise (the default), drop the candidate, or a penalty score.",
            type=values.on_error,
            default="raise",
        ),
        flag("--retries N", "Try a failed sample N more times.", type=values.count, default=0),
        flag(
            "--backoff TIME",
            "Wait this long before a retry, and twice as long before each further one.",
            type=values.pause,
            default="0",
        ),
        flag("--journal FILE", "Keep every sample here, and resume from it."),
    )


watching = options.section(
    "Output",
    flag("--history", "Include the race's checkpoints in --json."),
    flag("--progress/--no-progress", "On stderr.  [default: on a terminal]", default=None),
)
