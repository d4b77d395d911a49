"""Markdown reports, read back with a CommonMark parser that has GitHub's tables."""

import itertools
import re

import attrs
import numpy as np
import pytest
from click.testing import CliRunner
from markdown_it import MarkdownIt

import relpac
from relpac.cli import main
from relpac.names import printable
from relpac.results.numbers import interval_text

COMMENT_LIMIT = 65_536
AWKWARD = [
    *("a|b", r"a\|b", "`tick`", "``` x", "back\\", "<img src=x>", "</details>", "<!-- x", "&amp;"),
    *("@octocat", "#123", "GH-7", "me@example.org", "[x](http://example.org)", "www.example.org"),
    *("two\nlines", "**bold**", "_it_", "~~gone~~", "$x$", ":smile:", "deadbeef12", "a ` b ` c"),
]


def parsed(report):
    return MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(report)


def shown(inline):
    return "".join(child.content for child in inline.children)


def rows_of(report):
    """Return the text of each table's rows, headers included."""
    rows, tokens = [], parsed(report)
    for before, token in itertools.pairwise(tokens):
        if token.type == "tr_open":
            rows.append([])
        elif before.type in ("th_open", "td_open"):
            rows[-1].append(shown(token))
    return rows


def assert_inert(report):
    """Assert that only the verdict is marked up, and that GitHub has nothing to link."""
    inlines = [token for token in parsed(report) if token.type == "inline"]
    for inline in inlines:
        allowed = {"text", "code_inline"} | (
            {"strong_open", "strong_close"} if inline is inlines[0] else set()
        )
        assert {child.type for child in inline.children} <= allowed, inline.content
        plain = " ".join(child.content for child in inline.children if child.type == "text")
        assert not re.search(r"[@#$]|GH-|://|www\.|:smile:|deadbeef", plain), inline.content
    for token in parsed(report):
        assert token.type not in ("heading_open", "fence", "code_block", "hr", "bullet_list_open")
        if token.type == "html_block":
            assert re.fullmatch(r"</?details>(<summary>[\d,]+ more</summary>)?\s*", token.content)


def gate_of(new, old):
    arms = {new: lambda rng: 9 + rng.random(), old: lambda rng: 10 + rng.random()}
    want = relpac.NoWorse(new, old)
    return relpac.select(arms, want=want, rtol=0.02, assume=relpac.Normal(), paired=False, rng=0)


def test_the_verdict_comes_first_then_changes_and_ranges_then_caveats():
    result = attrs.evolve(gate_of("new", "old"), caveats=("Mind the gap.",))
    report = result.to_markdown()
    assert report.startswith("**Certified: FAIL. The true mean of 'new' is more than 1% worse")
    assert report.index("95% confidence") < report.index("| candidate") < report.index("> Caveat")
    header, *rows = rows_of(report)
    cells = dict(zip(header, next(row for row in rows if row[0] == "new"), strict=True))
    low, high = map(float, cells["range"].split(" to "))
    exact = result.difference("new", "old")
    assert low <= exact[0] < float(cells["vs baseline"]) < exact[1] <= high
    assert high - low < 1.3 * (exact[1] - exact[0])


@pytest.mark.parametrize("name", AWKWARD)
def test_a_name_stays_text(name):
    result = attrs.evolve(gate_of(name, "old"), caveats=(f"{name} is odd", f"See {name}."))
    report = result.to_markdown()
    assert_inert(report)
    assert {row[0] for row in rows_of(report)} == {"candidate", printable(name), "old"}
    headline = next(token for token in parsed(report) if token.type == "inline")
    assert shown(headline) == " ".join(str(result).split("\nThis holds")[0].split())


def test_a_report_fits_in_a_comment_and_says_what_it_cut():
    names = [f"{at} " + "\N{GRINNING FACE}|` " * 30 for at in range(60)]
    columns = {name: np.arange(5) / 10 + at / 1000 for at, name in enumerate(names)}
    result = relpac.judge(columns, bounds=(0, 1), want=relpac.Top(55))
    report = attrs.evolve(result, caveats=("` " * 40_000,) * 200).to_markdown()
    assert len(report.encode()) < COMMENT_LIMIT
    assert re.search(r"19\d of the caveats are left out", report)
    assert_inert(report)


def suite_of(labels, slow):
    rng = np.random.default_rng(0)
    table = {"bench": np.repeat(labels, 12), "old": rng.normal(1, 0.01, 12 * len(labels))}
    table["new"] = rng.normal(1, 0.01, table["old"].size) + np.isin(table["bench"], slow)
    want = relpac.NoWorse("new", "old", slices="bench")
    return relpac.judge(table, want=want, minimize=True, rtol=0.1, assume=relpac.Normal())


def test_of_200_parts_the_failed_ones_are_in_view_and_the_rest_folded():
    labels = [f"Benchmark/{at}" for at in range(200)]
    report = suite_of(labels, labels[150:153]).to_markdown()
    in_view = rows_of(report.partition("<details>")[0])
    assert len(in_view) == 13
    assert {row[0] for row in in_view[1:4] if row[1] == "FAIL"} == set(labels[150:153])
    assert {row[0] for row in rows_of(report)} == {"slice", *labels}
    assert "in 3 of 200 parts" in report.splitlines()[0]


def test_the_labels_of_slices_stay_text_and_many_long_ones_fit():
    labels = [name for name in AWKWARD if "\n" not in name]
    labels += [f"{at} " + "\N{GRINNING FACE}|" * 40 for at in range(290)]
    report = suite_of(labels, labels[:22]).to_markdown()
    assert_inert(report)
    assert {row[0] for row in rows_of(report)} >= set(labels[:22])
    assert len(report.encode()) < COMMENT_LIMIT
    assert "of the rows are left out" in report


def test_a_result_without_a_reference_shows_the_ranges_of_its_means():
    arms = {"low": lambda rng: rng.random() / 2, "high": lambda rng: (1 + rng.random()) / 2}
    want = relpac.Passing(relpac.AtLeast(0.1, atol=0.01))
    result = relpac.select(arms, want=want, bounds=(0, 1), rng=0)
    header, *rows = rows_of(result.to_markdown())
    for row in rows:
        assert row[header.index("range")] == interval_text(*result.arms[row[0]].interval)


def test_an_estimate_has_a_report():
    result = relpac.estimate(lambda rng: rng.random(), atol=0.1, bounds=(0, 1), rng=0)
    assert result.to_markdown().startswith(f"**{str(result).splitlines()[0]}")


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        ((-0.0121, 0.0341), "-0.013 to +0.035"),
        ((100.11, 100.39), "+100.11 to +100.39"),
        ((-np.inf, 2.01), "at most +2.1"),
        ((-2.01, np.inf), "at least -2.1"),
        ((-np.inf, np.inf), "unknown"),
        ((0.0, 0.0), "0"),
    ],
)
def test_a_range_is_rounded_outwards(ends, text):
    assert interval_text(*ends, "+") == text


def test_the_flag_prints_markdown_and_keeps_the_exit_status():
    rng = np.random.default_rng(0)
    rows = (",".join(map(str, rng.normal([0.8, 0.7, 0.85], 0.02))) for _ in range(30))
    text = "\n".join(["reference,knn,forest", *rows])

    def table(flags):
        line = f"table - --paired --normal --rtol 2% --no-worse-than reference {flags}"
        return CliRunner().invoke(main, line, input=text)

    done = table("--new knn --markdown")
    assert (done.exit_code, done.stdout[:18]) == (4, "**Certified: FAIL.")
    for flags, said in [
        ("--new knn --markdown --json", "--json and --markdown"),
        ("--new knn --new forest", "Give one --new"),
        ("--new knn --no-worse-than forest", "Give one --no-worse-than"),
    ]:
        done = table(flags)
        assert (done.exit_code, done.stdout) == (2, "")
        assert said in done.stderr
