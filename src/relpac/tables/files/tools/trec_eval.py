"""The output of ``trec_eval -q``: a measure, a topic and a value on each line."""

import re

from relpac._support.quoting import quoted
from relpac.tables.files.opened import File
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.text import lines_of
from relpac.tables.files.tools.entries import Record, described, is_headerless, tabulated
from relpac.tables.notices import TableError

TOOL = "trec_eval"
_CHARACTERS_SEARCHED = 4096
_FRACTION = (
    r"(?:map|map_cut|Rprec|R-prec|bpref|recip_rank|iprec_at_recall|ircl_prn|P|relative_P|recall"
    r"|infAP|11pt_avg|ndcg|ndcg_cut|ndcg_rel|Rndcg|Rprec_mult|success|set_(?:P|recall|map|F))"
    r"(?:[_.]?\d[\d.]*)?"
)
_KNOWN = re.compile(rf"(?m)^[ \t]*(?:{_FRACTION}|runid|num_\w+)[ \t]+\S+[ \t]+\S+[ \t]*$")


def is_output(file: File) -> bool:
    """Return whether the text has one of trec_eval's measures, among lines of three words."""
    top = file.text[:_CHARACTERS_SEARCHED]
    if file.is_json() or not (first := _KNOWN.search(top)):
        return False
    below = [line.split() for line in top[first.start() :].split("\n")]
    widths = [len(words) for words in below if words]
    return is_headerless(top, first) and 2 * widths.count(3) > len(widths)


def read(file: File) -> Rows:
    """Return a row for each topic, with a column for each measure. The topic "all" is left out."""
    topics: dict[str, tuple[int, Record]] = {}
    for number, line in enumerate(lines_of(file.text), 1):
        words = line.split()
        if not topics and not _KNOWN.match(line):
            continue  # what a wrapper prints first
        if not words or words[0].startswith(("#", "```")) or words[1:2] == ["all"]:
            continue
        if len(words) != 3:
            raise TableError(
                f"{file.source}, line {number}: trec_eval writes a measure, a topic and a value "
                "on each line. Correct this line, or remove it."
            )
        measure, topic, value = words
        row = topics.setdefault(topic, (number, {"topic": topic}))[1]
        if measure in row:
            raise TableError(
                f"{file.source}, line {number}: topic {quoted(topic)} has {quoted(measure)} "
                "twice. Give each system's output in a file of its own."
            )
        row[measure] = value
    rows = tabulated(file.source, TOOL, topics.values(), lambda row: [row], "line")
    measures = [name for name in (rows.names or ())[1:] if not name.startswith(("num_", "rels"))]
    fraction = Metric(minimize=False, bounds=(0, 1))
    schema = Schema(
        tool=TOOL,
        metrics={
            name: fraction if re.fullmatch(_FRACTION, name) else Metric() for name in measures
        },
        pair_by=("topic",),
    )
    return described(rows, schema, "Run it with -q, and with -c to score unanswered topics as 0.")
