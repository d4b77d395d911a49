"""The picture of how a run went: each candidate's sample mean, from the checkpoints."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from relpac._support.arrays import Floats, Ints
from relpac.plot import _captions, _style
from relpac.plot._labels import LITERAL, arm_labels, drawable
from relpac.plot._style import LOOKS, Result
from relpac.results.answers import describe
from relpac.results.answers.description import Description, Role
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
    statistic = description.statistic
    quantity = _style.quantity_of(description, result.metric, label, unit)
    ax = _style.prepared(ax, RACE_HEIGHT)
    spent = _style.samples_axis(ax, result)
    axis_label = drawable(quantity.on_axis(f"sample {statistic.noun} of {quantity.name}"))
    if better := description.better_side():
        axis_label += f"\n{better} is better"
    ax.set_ylabel(axis_label, **LITERAL)
    counts = np.array([point.counts for point in result.history])
    values = np.array([statistic.values_at(point) for point in result.history], dtype=float)
    if not counts.any():
        ax.set_yticks([])
        _style.note(ax, "no samples")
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
    title = f"How the sample {statistic.plural if len(result.arms) > 1 else statistic.noun} moved"
    _captions.write_above(ax, [title if result.certified else f"{title} (not certified)"], keys)
    _captions.write_below(ax, description.race_notes())
    return ax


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
        return [f"sample {description.statistic.noun}"]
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
