"""The picture of how a run went: each candidate's sample mean, from the checkpoints."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from relpac._support.arrays import Floats, Ints
from relpac.plot import _captions, _style
from relpac.plot._keys import LOOKS
from relpac.plot._labels import LITERAL, arm_labels, drawable
from relpac.plot._means import within_tolerance
from relpac.plot._panels import Role, role_of_answer
from relpac.plot._quantity import Quantity
from relpac.plot._style import Result
from relpac.results.phrases import NOT_SETTLED, answer_word, quoted_name
from relpac.results.records import Estimate, Selection
from relpac.results.rivals import notes_on_rivals
from relpac.results.tolerances import headroom, tolerance_size

RACE_HEIGHT = 4.6

# The lines that get a name, the answer first. Blue and vermilion are kept for verdicts.
_DASHES = ("-", (0, (4, 1)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (2, 1)), (0, (3, 1, 1, 1, 1, 1)))
_RIVAL_LOOKS = (
    (_style.INK, "o"),
    (_style.GREEN, "s"),
    (_style.PURPLE, "^"),
    (_style.ORANGE, "v"),
    (_style.GREY, "P"),
    (_style.SKY, "*"),
)
_MOST_GREY_LINES = 60


def race(
    result: Selection | Estimate,
    ax: Axes | None = None,
    *,
    label: str | Mapping[str, str] | None = None,
    unit: str | Mapping[str, str] | None = None,
) -> Axes:
    """Draw how each candidate's sample mean moved as the samples were spent.

    A line ends where its candidate was last sampled. Six lines are named, the answer's first and
    then those with the most samples, and the rest are grey. Sample means prove nothing by
    themselves; ``intervals`` draws what was proved.

    Parameters
    ----------
    result
        From ``select`` or ``estimate``, run with ``history=True``.
    ax
        Where to draw. By default, a new pyplot figure.
    label, unit
        What the samples measure and its unit, as for ``intervals``.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ArgumentError
        If the result has no history.
    """
    _style.check_result(result, needs_history=True)
    quantity = Quantity.of(result, result.metric, label, unit)
    ax = _style.prepared(ax, RACE_HEIGHT)
    spent = _style.samples_axis(ax, result)
    ax.set_ylabel(_axis_label(result, quantity), **LITERAL)
    counts = np.array([point.counts for point in result.history])
    means = np.array([point.means for point in result.history], dtype=float)
    if not counts.any():
        ax.set_yticks([])
        _style.note(ax, "no samples")
        return ax

    last = (counts == counts[-1]).argmax(axis=0)
    tracks = [np.column_stack([spent, means[:, arm]])[: end + 1] for arm, end in enumerate(last)]
    ends = np.array([track[-1] for track in tracks])
    order = _by_interest(result, counts[-1])
    named, rest = order[: len(_DASHES)], order[len(_DASHES) :]

    band, band_label = _band(result, quantity)
    in_view = means[spent >= ax.get_xlim()[0]]
    ax.set_ylim(_style.view(in_view[:, named].flat, [*band, *means[-1]]))
    keys: list[Artist] = []
    if band and band[0] != band[1]:
        edges = np.clip(band, *ax.get_ylim())
        keys.append(ax.axhspan(*edges, color=_style.BAND, zorder=0, label=band_label))
    if rest:
        keys.append(_draw_crowd(ax, [tracks[arm] for arm in rest]))

    labels, parts = _labels(result, named), _parts(result, named)
    roles = [role for role, _ in parts]
    looks, bold = _looks(roles), [role != "other" for role in roles]
    for place, arm in enumerate(named):
        ax.plot(
            *tracks[arm].T,
            linestyle=_DASHES[place],
            linewidth=2.2 if bold[place] else 1.4,
            markevery=[-1],
            zorder=3 - place / len(_DASHES),
            label=labels[place],
            **looks[place],
        )
    texts = [text + f" ({tag})" * bool(tag) for text, (_, tag) in zip(labels, parts, strict=True)]
    _name_lines(ax, ends[named], texts, looks, bold)
    title = f"How the sample mean{'s' * (len(result.arms) > 1)} moved"
    _captions.write_above(ax, [title + " (not certified)" * (not result.certified)], keys)
    _captions.write_below(ax, _notes(result))
    return ax


def _axis_label(result: Result, quantity: Quantity) -> str:
    label = drawable(quantity.on_axis(f"sample mean of {quantity.name}"))
    if isinstance(result, Estimate) or (result._asked and not result._asked.compares):
        return label
    return f"{label}\n{'lower' if result.minimize else 'higher'} is better"


def _band(result: Result, quantity: Quantity) -> tuple[tuple[float, ...], str]:
    """The two edges of the band that the question is about, if there is one, and its name."""
    tolerance = quantity.tolerance(result)
    if isinstance(result, Estimate):
        return within_tolerance(result), f"within {tolerance} of the estimate"
    asked, sign = result._asked, -1 if result.minimize else 1
    if asked is not None and asked.limits:
        for limit in asked.limits:
            if limit.metric == result.metric:
                return (limit.near, limit.far), "the limit, give or take its margin"
    elif asked is not None and asked.kind == "no worse":
        mean = result.arms[result._in_order()[1]].mean
        size = tolerance_size(result)
        band = mean - sign * size / 2, mean - sign * size
        return band, f"may pass or fail: {quantity.either_way(result)} than where the baseline ends"
    elif result.chosen:
        last = result.chosen[-1]
        mean = result.arms[last].mean
        band = mean, mean + sign * headroom(result, last)
        return band, f"up to {tolerance} better than where {quoted_name(last)} ends"
    return (), ""


def _draw_crowd(ax: Axes, tracks: list[Floats]) -> Artist:
    """Every track's end, and an even choice of the tracks. Returns their key."""
    lines = tracks[:: -(-len(tracks) // _MOST_GREY_LINES)]
    ax.add_collection(LineCollection(lines, colors=_style.PALE, linewidths=0.5, zorder=1))
    ends = np.array([track[-1] for track in tracks])
    dots: dict[str, Any] = {"marker": "o", "mfc": _style.GREY, "mew": 0}
    ax.plot(*ends.T, ls="none", ms=2 if len(lines) < len(tracks) else 3.5, zorder=1.5, **dots)
    (left, _), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    n_hidden = int(((ends[:, 1] < bottom) | (ends[:, 1] > top) | (ends[:, 0] < left)).sum())
    label = f"{len(tracks):,} more" + f" ({n_hidden:,} out of view)" * bool(n_hidden)
    return Line2D([], [], color=_style.PALE, markersize=3.5, label=label, **dots)


def _notes(result: Result) -> list[str]:
    if isinstance(result, Estimate):
        return []
    notes = [
        "A line ends at its candidate's last sample. Sample means prove nothing by themselves."
    ]
    if _style.limits_of(result) and result._asked and result._asked.compares:
        notes.append("A candidate that looks better here may miss a limit.")
    return notes + notes_on_rivals(result)


def _by_interest(result: Result, counts: Ints) -> list[int]:
    """The sampled arms: the answer, then the others from the most samples to the fewest."""
    answer = set(result.chosen if isinstance(result, Selection) else result.arms)
    left_out = np.array([name not in answer for name in result.arms])
    return [int(arm) for arm in np.lexsort((-counts, left_out)) if counts[arm]]


def _labels(result: Result, arms: list[int]) -> list[str]:
    if isinstance(result, Estimate):
        return ["sample mean"]
    names: list[Hashable] = list(result.arms)
    return arm_labels([names[arm] for arm in arms], names)


def _parts(result: Result, arms: list[int]) -> list[tuple[Role, str]]:
    """Each candidate's part in the answer, and the word for it."""
    if isinstance(result, Estimate):
        return [("other", "")]
    names, asked, role = list(result.arms), result._asked, role_of_answer(result)
    word = answer_word(result)
    if asked is not None and asked.kind == "top":
        word = "chosen" if result.certified else "ahead so far"
    parts: dict[Hashable, tuple[Role, str]] = dict.fromkeys(result.chosen, (role, word))
    if asked is not None and asked.kind == "passing":
        passed, unsettled, failed = result._by_verdict()
        parts = dict.fromkeys(passed, ("certified", "passes"))
        parts |= dict.fromkeys(unsettled, ("unsettled", NOT_SETTLED))
        parts |= dict.fromkeys(failed, ("failed", "fails"))
    elif asked is not None and asked.kind == "no worse":
        new, old = (names[at] for at in asked.order)
        parts = {new: ("unsettled", NOT_SETTLED), old: ("other", "baseline")}
        if result.certified:
            parts[new] = (role, "PASS") if result.chosen else ("failed", "FAIL")
    return [
        parts.get(name, ("other", "dropped" * (result.arms[name].state == "dropped")))
        for name in (names[arm] for arm in arms)
    ]


def _looks(roles: list[Role]) -> list[dict[str, Any]]:
    spare = ({"color": colour, "marker": marker} for colour, marker in _RIVAL_LOOKS)
    return [next(spare) if role == "other" else LOOKS[role] for role in roles]


def _name_lines(
    ax: Axes, ends: Floats, texts: list[str], looks: list[dict[str, Any]], bold: list[bool]
) -> None:
    """Write each text to the right of the axes, as near its line's end as the others allow."""
    bottom, top = ax.get_ylim()
    wrapped = any("\n" in text for text in texts)
    wanted = (ends[:, 1] - bottom) / (top - bottom)
    heights = _spread(wanted, 0.12 if wrapped else 0.07)
    for place, (end, text, height) in enumerate(zip(ends, texts, heights, strict=True)):
        look = looks[place]
        guide: dict[str, Any] = {"color": _style.PALE, "linewidth": 0.6, "linestyle": ":"}
        ax.hlines(end[1], end[0], ax.get_xlim()[1], zorder=0.5, **guide)
        ax.plot(
            [1, 1.04],
            [wanted[place], height],
            marker=look["marker"],
            markevery=[1],
            mfc=look.get("mfc", look["color"]),
            mec=look["color"],
            transform=ax.transAxes,
            clip_on=False,
            **guide,
        )
        ax.annotate(
            text,
            (1.04, height),
            (7, 0),
            xycoords=ax.transAxes,
            textcoords="offset points",
            va="center",
            fontsize="x-small" if wrapped else "small",
            fontweight="bold" if bold[place] else "normal",
            **LITERAL,
        )


def _spread(wanted: Floats, spacing: float) -> Floats:
    """Heights within (0, 1), in the order of those `wanted` and at least `spacing` apart."""
    order = wanted.size - 1 - np.argsort(wanted[::-1], kind="stable")
    steps = spacing * np.arange(wanted.size)
    slack = wanted[order] - steps
    rising = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    heights = np.empty_like(wanted)
    heights[order] = np.clip(rising, spacing / 2, 1 - spacing / 2 - steps[-1]) + steps
    return heights
