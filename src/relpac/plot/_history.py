"""The pictures of how a run went, from its checkpoints: each candidate's value, and the `gap`."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from relpac._support.arrays import Bools, Floats, Ints
from relpac.plot import _style, _text
from relpac.plot._style import LOOKS, Result
from relpac.plot._text import LITERAL, arm_labels, drawable
from relpac.results.answers import describe
from relpac.results.answers.description import Description, Role
from relpac.results.numbers import confidence_text
from relpac.results.records import Estimate, Selection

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

GAP_HEIGHT = 3.6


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
    description = describe(result)
    statistic, word = description.statistic, description.value_word
    quantity = _style.quantity_of(description, result.metric, label, unit)
    ax = _style.prepared(ax, RACE_HEIGHT)
    spent = _style.samples_axis(ax, result)
    axis_label = drawable(quantity.on_axis(f"{word} {statistic.of(quantity, ' of ')}"))
    if better := description.better_side():
        axis_label += f"\n{better} is better"
    ax.set_ylabel(axis_label, **LITERAL)
    counts = np.array([point.counts for point in result.history])
    values = np.array([statistic.values_at(point) for point in result.history], dtype=float)
    if not counts.any() or only_its_parts_have_values(result):
        ax.set_yticks([])
        _text.write_excuse(ax, "each slice has its own value" if counts.any() else "no samples")
        return ax

    last = (counts == counts[-1]).argmax(axis=0)
    tracks = [np.column_stack([spent, values[:, arm]])[: end + 1] for arm, end in enumerate(last)]
    ends = np.array([track[-1] for track in tracks])
    order = _by_interest(result, counts[-1])
    named, rest = order[: len(_DASHES)], order[len(_DASHES) :]

    zone = description.race_zone(quantity)
    in_view = values[spent >= ax.get_xlim()[0]]
    ax.set_ylim(_style.view(in_view[:, named].flat, [*(zone.edges if zone else ()), *values[-1]]))
    keys: list[Artist] = []
    if zone and zone.edges[0] != zone.edges[1]:
        edges = np.clip(zone.edges, *ax.get_ylim())
        keys.append(ax.axhspan(*edges, color=_style.BAND, zorder=0, label=zone.label))
    if rest:
        keys.append(_draw_crowd(ax, [tracks[arm] for arm in rest]))

    every_name, known_roles = list(result.arms), description.roles()
    names = [every_name[arm] for arm in named]
    labels = _line_labels(description, names)
    roles, tags = zip(*(known_roles.get(name, ("other", "")) for name in names), strict=True)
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
    texts = [f"{text} ({tag})" if tag else text for text, tag in zip(labels, tags, strict=True)]
    _name_lines(ax, ends[named], texts, looks, bold)
    title = f"How the {word} {statistic.plural if len(result.arms) > 1 else statistic.noun} moved"
    _text.write_above(ax, [title if result.certified else f"{title} (not certified)"], keys)
    _text.write_below(ax, description.race_notes())
    return ax


def only_its_parts_have_values(result: Result) -> bool:
    """Return whether `result` is of a gate on a statistic that its slices cannot pool."""
    sliced = isinstance(result, Selection) and any(part.slice is not None for part in result.parts)
    return sliced and result._statistic is not None


def _draw_crowd(ax: Axes, tracks: list[Floats]) -> Artist:
    """Draw every track's end and an even choice of the tracks, and return their legend's key."""
    lines = tracks[:: -(-len(tracks) // _MOST_GREY_LINES)]
    ax.add_collection(LineCollection(lines, colors=_style.PALE, linewidths=0.5, zorder=1))
    ends = np.array([track[-1] for track in tracks])
    dots: dict[str, Any] = {"marker": "o", "mfc": _style.GREY, "mew": 0}
    ax.plot(*ends.T, ls="none", ms=2 if len(lines) < len(tracks) else 3.5, zorder=1.5, **dots)
    (left, _), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    n_hidden = int(((ends[:, 1] < bottom) | (ends[:, 1] > top) | (ends[:, 0] < left)).sum())
    label = f"{len(tracks):,} more"
    if n_hidden:
        label += f" ({n_hidden:,} out of view)"
    return Line2D([], [], color=_style.PALE, markersize=3.5, label=label, **dots)


def _by_interest(result: Result, counts: Ints) -> list[int]:
    """Return the sampled arms: the answer, then the others from the most samples to the fewest."""
    answer = set(result.chosen if isinstance(result, Selection) else result.arms)
    left_out = np.array([name not in answer for name in result.arms])
    return [int(arm) for arm in np.lexsort((-counts, left_out)) if counts[arm]]


def _line_labels(description: Description[Any], names: list[Hashable]) -> list[str]:
    """Return a label for the line of each of these candidates."""
    if isinstance(description.result, Estimate):
        return [f"{description.value_word} {description.statistic.noun}"]
    return arm_labels(names, list(description.result.arms))


def _looks(roles: Iterable[Role]) -> list[dict[str, Any]]:
    """Return each line's colour and marker: those of its role, or else some of its own."""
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
    """Return heights within (0, 1), in the order of those `wanted`, at least `spacing` apart."""
    order = wanted.size - 1 - np.argsort(wanted[::-1], kind="stable")
    steps = spacing * np.arange(wanted.size)
    slack = wanted[order] - steps
    rising = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    heights = np.empty_like(wanted)
    heights[order] = np.clip(rising, spacing / 2, 1 - spacing / 2 - steps[-1]) + steps
    return heights


def gap(
    result: Selection | Estimate,
    ax: Axes | None = None,
    *,
    label: str | Mapping[str, str] | None = None,
    unit: str | Mapping[str, str] | None = None,
) -> Axes:
    """Draw how far from the truth the answer could be, had the run stopped at each moment.

    Each point is the ``gap`` of that moment. A certified run ends in a diamond at the tolerance,
    which is what its certificate guarantees. A question with limits has no gap, and a gate that
    fails has none that shows the failure.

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
    description = describe(result)
    quantity = _style.quantity_of(description, result.metric, label, unit)
    ax = _style.prepared(ax, GAP_HEIGHT)
    spent = _style.samples_axis(ax, result)
    if excuse := description.why_no_gap():
        ax.set_yticks([])
        _text.write_excuse(ax, excuse)
        _text.write_above(ax, ["No gap to draw"], [])
        return ax
    ax.set_ylabel(
        drawable(quantity.on_axis(f"gap in {description.statistic.on_axis(quantity)}")), **LITERAL
    )
    caption, target = description.gap_caption(), description.tolerance_size()
    gaps = np.array([point.gap for point in result.history])
    if result.certified:
        gaps[-1] = target
    in_view = spent >= ax.get_xlim()[0]
    known = np.isfinite(gaps)
    _scale_gaps(ax, np.append(gaps[known & in_view], [target] if target > 0 else []))

    keys: list[Artist] = []
    finite = np.where(known, gaps, np.nan)
    if known.any():
        bound = f"at most this much, with {confidence_text(result.confidence)} confidence"
        keys += ax.plot(spent, finite, ".-", color=_style.INK, markersize=4, lw=1.2, label=bound)
    if (unbounded := spent[~known & in_view]).size:
        keys += ax.plot(
            unbounded,
            np.ones(unbounded.size),
            "^",
            color=_style.GREY,
            markersize=4,
            transform=ax.get_xaxis_transform(),
            clip_on=False,
            label="off the scale: too few samples for a bound",
        )
    if target > 0:
        words = description.tolerance_label(quantity)
        keys.append(ax.axhline(target, color=_style.INK, ls="--", linewidth=1, label=words))
    if caption.follows_leader and (new := _changes_of_leader(result) & known & in_view).any():
        ring: dict[str, Any] = {"color": _style.GREEN, "mfc": "none", "markersize": 8}
        keys += ax.plot(spent[new], gaps[new], "o", label="another candidate took the lead", **ring)
    if known[-1]:
        ending = "certified" if result.certified else "not certified"
        keys += ax.plot(spent[-1], gaps[-1], ls="none", label=ending, **LOOKS[description.role])
    notes = ["The diamond is what the certificate guarantees."] if result.certified else []
    if ((gaps[:-1] if result.certified else gaps) < target).any():
        notes.append(f"{caption.why_it_goes_on}, so the run can go on under the line.")
    _text.write_above(ax, [caption.title], keys)
    _text.write_below(ax, notes)
    return ax


def _changes_of_leader(result: Result) -> Bools:
    """Return for each checkpoint whether its leader is another than at the one before."""
    leaders = [point.best for point in result.history]
    return np.array([False, *(before != after for before, after in itertools.pairwise(leaders))])


def _scale_gaps(ax: Axes, values: Floats) -> None:
    """Fit the y axis to `values`: logarithmic if they are far apart, with room for any zero."""
    positive = values[values > 0]
    if not positive.size:
        ax.set_ylim(-0.05, 1)
        ax.set_yticks([0] if values.size else [])
        return
    least, most = positive.min(), positive.max()
    if most < 5 * least:
        ax.set_ylim(-0.1 * most, 1.5 * most)
        return
    if positive.size < values.size:
        threshold = 10 ** np.floor(np.log10(least))
        ax.set_yscale("symlog", linthresh=threshold, linscale=0.4)
        ax.set_ylim(-0.3 * threshold, 1.5 * most)
    else:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 200 * least else (1,)))
        ax.yaxis.set_minor_formatter(NullFormatter())
        ax.set_ylim(least / 1.5, 1.5 * most)
    ax.yaxis.set_major_formatter("{x:g}")
