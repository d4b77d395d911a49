"""Names in pictures stay text, and stay apart."""

import pytest
from plot.kit import named, row_labels, svg_texts

import relpac

# Matplotlib reports a missing glyph, an empty range or a collapsed layout as a warning.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_names_stay_text(tmp_path):
    names = ["$x$", r"$\bad{$", "<b>--", "[red]", "_hidden", "a\n\x1b\0\U0002a700é"]
    texts = svg_texts(named(names), tmp_path / "names.svg")
    for label in [*names[:-1], r"a\n\x1b\x00\U0002a700é"]:
        assert sum(text in (label, f"{label} (leader)") for text in texts) == 2


def test_grid_labels_keep_what_tells_the_arms_apart():
    def names(**lists):
        return list(relpac.grid(lambda rng, **_: 0.0, **lists))

    assert row_labels(named(names(depth=[1, 2], loss=["log"]))) == ["depth=1", "depth=2"]
    long = names(**{f"{letter}_parameter_of_some_length": [1, 2] for letter in "abcd"})
    labels = row_labels(named(long))
    assert labels[5].split() == ["a_parame…=1,", "b_parame…=2,", "c_parame…=1,", "d_parame…=2"]


def test_labels_that_would_be_alike_get_their_positions():
    labels = row_labels(named([f"{'x' * 99}{middle}{'y' * 99}" for middle in "ab"]))
    assert [label[-4:] for label in labels] == ["y #0", "y #1"]
    assert max(map(len, labels)) < 80
    assert row_labels(named([1, "1"])) == ["1 #0", "1 #1"]
