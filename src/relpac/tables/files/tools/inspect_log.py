"""The logs of Inspect, as JSON or as the zip archive that ends in .eval."""

import contextlib
import copy
import io
import math
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean
from typing import Any

from relpac._support import capacity
from relpac._support.quoting import listed, quoted
from relpac.tables.files.nested import fields_of
from relpac.tables.files.opened import File, json_values
from relpac.tables.files.rows import Rows
from relpac.tables.files.schema import Metric, Schema
from relpac.tables.files.text import decode, up_to_the_limit
from relpac.tables.files.tools.entries import (
    Record,
    as_written_by,
    described,
    has_keys,
    tabulated,
)
from relpac.tables.notices import TableError, add_caveat

TOOL = "Inspect"
_GRADES = {"C": 1.0, "P": 0.5, "I": 0.0, "N": 0.0}
_WORDS = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
_KEPT = ("id", "epoch", "target", "metadata", "total_time", "working_time")
_START = "_journal/start.json"
_ZSTANDARD = 93
_CONVERT = "Convert it with inspect log convert --to json."


def is_json(file: File) -> bool:
    return has_keys((file.document or {}).get("eval"), "task", "model")


def read_json(file: File) -> Rows:
    """Return a row for each epoch of each sample, with a column for each score."""
    with as_written_by(TOOL, lambda: file.source):
        return _read(file.source, file.document or {})


def is_archive(file: File) -> bool:
    if not file.head.startswith(b"PK\x03\x04"):
        return False
    with contextlib.suppress(zipfile.BadZipFile):
        names = set(zipfile.ZipFile(io.BytesIO(file.data)).namelist())
        return _START in names or {"header.json", "summaries.json"} <= names
    return _START.encode() in file.head  # it was cut short


def read_archive(file: File) -> Rows:
    """Return the rows of `read_json`, from the archive's summaries of its samples."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.data))
        names = archive.namelist()
        if not {"header.json", "summaries.json"} <= set(names):
            raise TableError(f"{file.source} is an unfinished log of Inspect. {_CONVERT}")
        with as_written_by(TOOL, lambda: file.source):
            (log,) = _member(archive, "header.json", file.source)
            log["samples"] = _member(archive, "summaries.json", file.source)
            if "reductions.json" in names:
                log["reductions"] = _member(archive, "reductions.json", file.source)
            return _read(file.source, log)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise TableError(
            f"{file.source} is a log of Inspect that is damaged or cut short. Copy it again."
        ) from None


def _member(archive: zipfile.ZipFile, name: str, source: str) -> list[Any]:
    """Return the JSON object in a member of the archive, or the items of its list."""
    info, place = archive.getinfo(name), f"{source}, {name}"
    if info.compress_type == _ZSTANDARD:
        data = _from_zstandard(archive, info, source)
    else:
        data = up_to_the_limit(archive.open(info))
    if len(data) > capacity.FILE_BYTES:
        raise TableError(
            f"{place} unpacks to more than the limit of {capacity.FILE_BYTES // capacity.MB} MB. "
            "Evaluate a random part of the samples."
        )
    return [value for _, value in json_values(decode(data, place), place)]


def _from_zstandard(archive: zipfile.ZipFile, info: zipfile.ZipInfo, source: str) -> bytes:
    """Unpack a member that zipfile cannot before Python 3.14, by reading it as if stored."""
    try:
        import zstandard
    except ImportError:
        raise TableError(
            f"{source} is a log of Inspect, and reading it needs pip install zstandard."
        ) from None
    stored: Any = copy.copy(info)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, info.compress_size
    stored.CRC = None
    unpacker = zstandard.ZstdDecompressor()
    try:
        data = up_to_the_limit(
            unpacker.stream_reader(archive.open(stored), read_across_frames=True)
        )
    except zstandard.ZstdError:
        raise zipfile.BadZipFile from None
    if len(data) <= capacity.FILE_BYTES and zlib.crc32(data) != info.CRC:
        raise zipfile.BadZipFile
    return data


def _read(source: str, log: Record) -> Rows:
    if (status := log.get("status", "success")) != "success":
        add_caveat(
            f"{source}: the evaluation's status is {quoted(status)}. The samples that finished "
            "may be the easier ones."
        )
    reduced = _reduced_scores(log, source)
    values: dict[str, dict[Any, list[Any]]] = defaultdict(lambda: defaultdict(list))
    ungraded: set[str] = set()

    def epoch(sample: Record) -> Iterator[Record]:
        given = sample.get("scores") or {}
        scores = fields_of({scorer: score["value"] for scorer, score in given.items()})
        ungraded.update(name for name, value in scores.items() if _grade(value) is None)
        scores |= reduced.get(sample["id"], {})
        for name, value in scores.items():
            scores[name] = value if (grade := _grade(value)) is None else grade
            values[name][sample["id"]].append(scores[name])
        error = sample.get("error") or "it has no score"
        failure = "" if scores else error["message"] if isinstance(error, dict) else error
        labels = {"model": log["eval"]["model"]} | {key: sample.get(key) for key in _KEPT}
        yield labels | scores | {"failure": failure}

    rows = tabulated(source, TOOL, enumerate(log.get("samples") or (), 1), epoch, "sample")
    metrics = {
        name: Metric(
            minimize=None if name in ungraded else False,
            bounds=None if name in ungraded else (0, 1),
            caveat=_unlike_the_report(log, name, list(by_sample.values()), source),
        )
        for name, by_sample in values.items()
    }
    seconds = Metric(minimize=True, unit="s")
    schema = Schema(
        tool=TOOL,
        metrics=metrics | {"total_time": seconds, "working_time": seconds} if metrics else {},
        score=next(iter(metrics)) if len(metrics) == 1 else None,
        pair_by=("id",),
        fingerprint="target",
        cluster_by=("id",),
        failure="failure",
    )
    return described(rows, schema, "Run the evaluation without --no-log-samples.")


def _grade(value: object) -> float | None:
    """Return the number that Inspect gives to a grade or a truth value, or else None."""
    if isinstance(value, str | bool):
        return _GRADES.get(str(value), _WORDS.get(str(value).lower()))
    return None


def _reduced_scores(log: Record, source: str) -> dict[Any, Record]:
    """Return each sample's scores over all its epochs, unless those are plain means."""
    reducer, *others = log["eval"].get("config", {}).get("epochs_reducer") or ["mean"]
    if others:
        add_caveat(f"{source}: epochs were reduced by {quoted(reducer)}, not by {listed(others)}.")
    found: dict[Any, Record] = defaultdict(dict)
    for each in (log.get("reductions") or ()) if reducer != "mean" else ():
        for sample in each["samples"] if each.get("reducer") in (reducer, None) else ():
            found[sample["sample_id"]] |= fields_of({each["scorer"]: sample["value"]})
    if reducer != "mean" and not found:
        add_caveat(f"{source}: epochs were averaged, though Inspect used {quoted(reducer)}.")
    return found


def _unlike_the_report(log: Record, name: str, samples: list[list[Any]], source: str) -> str | None:
    """Return a caveat if the log reports metrics of a score, and none of them is its mean."""
    reported = {
        metric: figure.get("value")
        for each in (log.get("results") or {}).get("scores") or ()
        if name in (each["name"], f"{each.get('scorer')}.{each['name']}")
        for metric, figure in each["metrics"].items()
    }
    try:
        mean = fmean(fmean(map(float, epochs)) for epochs in samples)
    except (TypeError, ValueError):
        return None  # the scores are refused if they are judged
    figures = [value for value in reported.values() if value is not None]
    if not figures or any(math.isclose(mean, value, abs_tol=1e-6) for value in figures):
        return None
    return (
        f"{source}: the mean of {quoted(name)} was judged, which is not the figure that the log "
        f"reports as {listed(reported)}."
    )
