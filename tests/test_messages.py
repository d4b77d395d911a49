"""Messages name options by token, and each front end spells them."""

import ast
import copy
import json
import pickle
from pathlib import Path

import pytest

import relpac
from relpac.cli.spelling import in_flags
from relpac.messages import Message, as_json, message_of, spelled, topic_of, with_topic


def advice(name="a"):
    return Message(
        "{name!r} lies in [0, {high:g}]. Give `atol`[, or `max_time`][, or `--keep COLUMN`].",
        name=name,
        high=1.0,
        topic="range",
    )


def test_a_message_is_a_string_in_the_words_of_python():
    assert advice() == "'a' lies in [0, 1]. Give atol, or max_time."
    assert type(str(relpac.ArgumentError(advice()))) is str


def test_a_front_end_leaves_out_the_cures_that_it_lacks():
    spelling = {"atol": "ATOL", "--keep COLUMN": "KEEP"}.get
    assert spelled(advice(), spelling) == "'a' lies in [0, 1]. Give ATOL, or KEEP."


@pytest.mark.parametrize("name", ["rtol", "`rtol`", "[`--keep`]", "{high}", "{"])
def test_the_text_of_a_user_is_never_a_token(name):
    assert in_flags(advice(name)).startswith(f"{name!r} lies in")
    assert in_flags(name + Message(" `rtol` ") + name) == f"{name} --rtol {name}"
    assert in_flags(name) == name


@pytest.mark.parametrize(
    "carry",
    [
        copy.deepcopy,
        lambda message: message_of(pickle.loads(pickle.dumps(relpac.SampleError(message)))),
        lambda message: Message.from_parts(**json.loads(json.dumps(as_json(message)))),
        lambda message: "" + message + "",
        lambda message: Message("{inner}", inner=message, topic="range"),
        lambda message: with_topic(Message("").join(["", message]), "range"),
    ],
)
def test_tokens_and_the_topic_survive(carry):
    carried = carry(advice("`{x}`"))
    assert (carried, topic_of(carried)) == (advice("`{x}`"), "range")
    assert in_flags(carried).endswith("Give --atol, or --max-time, or --keep COLUMN.")


def test_no_template_is_built_from_text_that_a_user_could_supply():
    templates = [
        (path.name, node.lineno, node.args[0])
        for path in Path(relpac.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Message"
    ]
    assert [place for *place, template in templates if not isinstance(template, ast.Constant)] == []
