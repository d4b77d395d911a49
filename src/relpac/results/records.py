"""What a run returns."""

from typing import Any

from relpac.names import to_json
from relpac.results import markdown, rendering
from relpac.results.fields import EstimateFields, SelectionFields, finite
from relpac.results.frame import frame_of


class Selection(SelectionFields):
    """The result of `select`. Print it for the verdict and a table of the candidates.

    Attributes
    ----------
    best
        The first of `chosen`, or None if there is none. It is the winner if the result is
        `certified`, and otherwise only the leader.
    chosen
        The names that answer the question. It is empty before any sample, if no candidate meets
        the limits, or if a gate fails.
    certified
        The question's guarantee holds at the stated confidence: by default, that `best` is within
        the tolerance of the best mean.
    status
        "certified", "finished" (the method ended without that guarantee), "budget", "timeout",
        "stopped" (by the callback) or "running".
    gap
        The mean of `best` is at most this far from the best mean, in the units of the samples.
        It is a confidence statement of its own, meant for a run that is not certified. In a
        certified one it can be larger than the tolerance, and the certificate still holds.
    n_samples
        The samples that were used, of all candidates together.
    n_drawn
        The samples that were obtained, with those that workers drew ahead and nothing used.
    n_failures
        The failed samples that the run met.
    failure
        Why one of those failed, or None if none did.
    n_retries
        The attempts that failed and were repeated, among the samples that were used.
    caveats
        Short sentences on what the samples showed against the premises of the guarantee.
    arms
        A mapping from each candidate's name to its `ArmSummary`, in the order given.
    parts
        For a gate with metrics or slices, a `GatePart` for each metric in each slice. The other
        figures are then of its first metric, with each slice weighted by its size.
    rtol, atol, confidence, minimize
        What the run was asked for.
    assumption
        What the run assumed about the samples, in words.
    method
        The name of the method.
    seed
        Pass it as `rng` to repeat the run.
    metric
        The metric that was raced; None if the samples are plain numbers.
    details
        Figures of the method's own, such as a race's work saved.
    history
        A `Checkpoint` for each tenth more samples, under ``history=True``.
    """

    __slots__ = ()

    def to_dict(self) -> dict[str, Any]:
        """The result in plain JSON types, as ``--json`` prints it. None stands for NaN and inf."""
        return {
            "best": to_json(self.best),
            "chosen": list(map(to_json, self.chosen)),
            "question": self._asked and self._asked.to_dict(),
            "minimize": self.minimize,
            **self._shared_fields(),
            **({"parts": [part.to_dict() for part in self.parts]} if self.parts else {}),
        }

    def to_frame(self) -> Any:
        """A pandas frame with a row for each candidate, in the order given.

        A gate with `parts` has a row for each of those instead, with the attributes of a
        `GatePart` as columns, and "low" and "high" for its interval.

        Returns
        -------
        pandas.DataFrame
            The column "arm" has the names, as in `load_samples`. Then come a column for each
            parameter of a `grid`; "chosen", "n_samples", "mean", "std", "low", "high" (the ends
            of the candidate's interval) and "n_failures"; and the sample mean of each metric.
            A title that is already taken gets the prefix ``param_`` or ``metric_``.

            The last columns explain the answer, and get the prefix ``result_`` if they must.

            - "price", if the question has prices, and "verdict" and "reason", in words.
            - "difference" is the raced value less that of `best`, or of a gate's baseline. The
              ranges from "difference_low" to "difference_high" hold at once for all candidates.
            - A limit on the metric "wait" adds "wait_low" and "wait_high". The ranges of all the
              limits hold at once, each under its limit's own assumption.

            Each set of ranges is a statement of its own, at the run's confidence.
        """
        self._warn_of_another_metric("The columns mean, std, low and high are")
        return frame_of(self)

    def to_markdown(self) -> str:
        """The result in GitHub's Markdown, for a pull request's comment or a job's summary.

        The verdict comes first, then a table of the candidates (or of a gate's parts) with their
        changes and ranges, and then the caveats. It fits in one comment, and says so if that took
        a cut. No name becomes markup, a link or a mention.
        """
        return markdown.markdown_of(self)

    def __str__(self) -> str:
        return rendering.selection_text(self)

    def __repr__(self) -> str:
        return f"Selection(best={self.best!r}, status={self.status!r}, n_samples={self.n_samples})"

    def _repr_html_(self) -> str:
        return rendering.selection_html(self)


class Estimate(EstimateFields):
    """The result of `estimate`. Print it for the verdict.

    It shares with `Selection` the attributes that describe the run, such as `status`,
    `n_samples`, `caveats` and `seed`. Its `arms` has one entry.

    Attributes
    ----------
    value
        The estimate of the mean; None before any sample. It need not be the sample average: it
        is moved as far as it takes to be within tolerance of every mean that is still possible.
    certified
        Whether `value` is within the tolerance of the mean, at the stated confidence.
    interval
        A confidence interval ``(low, high)`` for the mean, which holds wherever the run stopped.
    gap
        `value` is at most this far from the mean, if `interval` holds.
    """

    __slots__ = ()

    def to_dict(self) -> dict[str, Any]:
        """The result in plain JSON types. None stands for NaN and infinity."""
        interval = [finite(end) for end in self.interval]
        return {"value": finite(self.value), "interval": interval, **self._shared_fields()}

    def to_markdown(self) -> str:
        """The result in GitHub's Markdown: the verdict, and then the caveats."""
        return markdown.markdown_of(self)

    def __str__(self) -> str:
        return rendering.estimate_text(self)

    def __repr__(self) -> str:
        return f"Estimate(value={self.value!r}, status={self.status!r}, n_samples={self.n_samples})"

    def _repr_html_(self) -> str:
        return rendering.estimate_html(self)
