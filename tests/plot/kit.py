"""Results to draw, and ways to read a picture back."""

import math
from xml.etree import ElementTree

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from support import gaussian

import relpac
from relpac import AtLeast, AtMost, Best, Cheapest, NoWorse, Passing, Top, plot
from relpac.plot._style import BLUE
from relpac.questions import has_only_limits

PICTURES = [plot.intervals, plot.race, plot.gap]
NORMAL = relpac.Normal()
INF = math.inf
ANY = -INF, INF


def select(arms, **options):
    return relpac.select(arms, rng=0, history=True, **options)


def named(names):
    """A quick result whose ranking is the order of `names`."""
    arms = {name: gaussian(-100 * place) for place, name in enumerate(names)}
    return select(arms, atol=1, assume=NORMAL, max_samples=len(names))


def drawn(picture, result):
    return picture(result, Figure(figsize=(8, 5)).add_subplot())


def row_labels(result):
    return [label.get_text() for label in drawn(plot.intervals, result).get_yticklabels()]


def marks(ax, marker):
    return [
        tuple(xy) for line in ax.lines if line.get_marker() == marker for xy in line.get_xydata()
    ]


def blue_diamonds(ax):
    return [line for line in ax.lines if (line.get_marker(), line.get_mfc()) == ("D", BLUE)]


def line_of(ax, label):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return line


def words(ax):
    legend = ax.get_legend().get_texts() if ax.get_legend() else []
    texts = [*ax.texts, *legend, ax.xaxis.label, ax.yaxis.label]
    return " ".join(" ".join(text.get_text().split()) for text in texts)


def unshaded(ax):
    """For each named row, the true values that no shading covers."""
    found, (left, right) = {}, ax.get_xlim()
    for label, y in zip(ax.get_yticklabels(), ax.get_yticks(), strict=True):
        boxes = [patch.get_bbox() for patch in ax.patches if patch.get_bbox().containsy(y)]
        low = max((box.x1 for box in boxes if np.isclose(box.x0, left)), default=-math.inf)
        high = min((box.x0 for box in boxes if np.isclose(box.x1, right)), default=math.inf)
        found[label.get_text()] = low, high
    return found


def svg_texts(result, path, **options):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot.save(result, path, **options)
    return [text.text for text in ElementTree.parse(path).findall(".//{*}text")]


MEANS = {"a": (1, 1), "b": (5, 2), "c": (5.1, 6), "d": (3, 3)}
PRICES = {"a": 1, "d": 2, "b": 3, "c": 4}
LOAD = {"load": AtMost(4, atol=0.5)}
NOT_BETTER, MEETS, MISSES = (-INF, 1), (-INF, 4.5), (3.5, INF)
# The question, the metric to draw, and where the promise puts each candidate that it bounds.
PROMISES = {
    "top": (Top(2), None, dict.fromkeys("ad", NOT_BETTER)),
    "in order": (Top(3, ordered=True), None, dict.fromkeys("abd", NOT_BETTER)),
    "cheapest": (Cheapest(PRICES), None, {"c": NOT_BETTER}),
    "pass": (NoWorse("b", than="c"), None, {"b": (-1, INF)}),
    "fail": (NoWorse("d", than="c"), None, {"d": (-INF, -0.5)}),
    "best within": (Best(LOAD), None, dict.fromkeys("ad", NOT_BETTER)),
    "its limit": (Best(LOAD), "load", {"b": MEETS}),
    "passing": (Passing(LOAD), "load", {"c": MISSES} | dict.fromkeys("abd", MEETS)),
    "cheapest within": (
        Cheapest(PRICES, subject_to={"load": AtLeast(2.5, atol=0.25)}),
        "load",
        {"a": (-INF, 2.75), "d": (2.25, INF)},
    ),
    "none": (Best({"load": AtLeast(9, atol=1)}), None, dict.fromkeys("abcd", (-INF, 10))),
    "two limits": (Passing({"score": AtLeast(4, atol=0.5), **LOAD}), "load", {"b": MEETS}),
}


def answer_to(want, sign=1, **options):
    def arm(score, load):
        return lambda rng: {"score": sign * rng.normal(score, 0.01), "load": rng.normal(load, 0.01)}

    arms = {name: arm(*means) for name, means in MEANS.items()}
    assume = relpac.Normal(guard=False)
    metric = None if has_only_limits(want) else "score"
    return select(arms, want=want, metric=metric, atol=1, assume=assume, **options)


def bounded(result, metric):
    ax = plot.intervals(result, Figure().add_subplot(), metric=metric)
    return {name: ends for name, ends in unshaded(ax).items() if ends != ANY}
