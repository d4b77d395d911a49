"""The R expressions in a file of parameters: conditions, dependent bounds and forbidden settings.

They are read as the Python expressions that have the same shape, and nothing in them is run.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

#: Text, a number, a truth or a list of those. None is R's NA.
Value = Any

_TOKEN = re.compile(
    r"""(?P<text>"[^"]*"|'[^']*')|(?P<first>\d+):(?P<last>\d+)
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L?|(?P<name>[A-Za-z.][\w.]*)
    |%in%|%%|%/%|!=|&&?|\|\|?|[!^]""",
    re.VERBOSE,
)
_SIGNS = {"%in%": " in ", "%%": "%", "%/%": "//", "^": "**", "!": " not ", "!=": "!="}
_SIGNS |= {"&": " and ", "&&": " and ", "|": " or ", "||": " or "}
_CONSTANTS = {"TRUE": True, "FALSE": False, "NA": None}
_OPERATORS: dict[type, Callable[..., Value]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
}
_LOOSE = (ast.Add, ast.Sub, ast.Mult, ast.Div)
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "as.numeric": float,
    "as.integer": lambda value: int(float(value)),
    "min": min,
    "max": max,
    "abs": abs,
    "round": round,
    "floor": math.floor,
    "ceiling": math.ceil,
    "trunc": math.trunc,
}


class Unknown(Exception):
    """An expression uses more of R than is read here."""


def as_text(value: str | float) -> str:
    """Return a value as irace writes it in a command: 15 digits at most, and no exponent."""
    if isinstance(value, str):
        return value
    return f"{Decimal(f'{value + 0.0:.15g}'):f}"


def _coerced(value: str | float) -> str:
    """Return the text that R compares a value as. It has an exponent if that is shorter."""
    if isinstance(value, str):
        return value
    return min(as_text(value), re.sub(r"\.?0*e", "e", f"{value:.14e}"), key=len)


def evaluate(expression: str, values: Mapping[str, Value]) -> Value:
    """Return the value of an R expression for these parameters, or raise `Unknown`."""
    try:
        tree = ast.parse(_TOKEN.sub(_in_python, expression).strip(), mode="eval")
        return _value(tree.body, _CONSTANTS | dict(values))
    except (SyntaxError, LookupError, TypeError, ValueError, ArithmeticError, RecursionError):
        raise Unknown from None


def _in_python(token: re.Match[str]) -> str:
    """Return a token of R in Python. A name becomes bytes, since it may have dots."""
    if token["text"]:
        return repr(token["text"][1:-1])
    if token["first"]:
        return f"[{token['first']}, {token['last']}]"
    if token["number"]:
        return token["number"]
    return repr(token["name"].encode()) if token["name"] else _SIGNS[token[0]]


def _value(node: ast.expr, values: Mapping[str, Value]) -> Value:
    def of(*nodes: ast.expr) -> list[Value]:
        return [_value(each, values) for each in nodes]

    match node:
        case ast.Constant(value=bytes(name)):
            return values[name.decode()]
        case ast.Constant(value=constant):
            return constant
        case ast.Tuple(elts=items) | ast.Call(func=ast.Constant(value=b"c"), args=items):
            return of(*items)
        case ast.List(elts=[ast.Constant(value=int(first)), ast.Constant(value=int(last))]):
            return range(first, last + 1)
        case ast.Call(func=ast.Constant(value=b"is.na"), args=[argument]):
            return _value(argument, values) is None
        case ast.Call(func=ast.Constant(value=bytes(name)), args=arguments, keywords=[]):
            return _unless_missing(_FUNCTIONS[name.decode()], of(*arguments))
        case ast.BoolOp(op=sign, values=parts):
            truths = [None if each is None else bool(each) for each in of(*parts)]
            deciding = isinstance(sign, ast.Or)
            return deciding if deciding in truths else None if None in truths else not deciding
        case (
            ast.Compare(left=ast.BinOp() as left, ops=[ast.In()])
            | ast.BinOp(left=ast.BinOp() as left, op=ast.Mod() | ast.FloorDiv())
        ) if left.col_offset == node.col_offset and isinstance(left.op, _LOOSE):
            raise Unknown  # R applies %in%, %% and %/% before those, and Python does not
        case ast.Compare(left=left, ops=[ast.In()], comparators=[right]):
            item, among = of(left, right)
            listed = among if isinstance(among, list | range) else [among]
            return item is not None and _coerced(item) in map(_coerced, listed)
        case ast.Compare(left=left, ops=[sign], comparators=[right]):
            sides = of(left, right)
            if None not in sides and str in map(type, sides):  # R then compares both as text
                sides = list(map(_coerced, sides))
            return _unless_missing(_OPERATORS[type(sign)], sides)
        case ast.BinOp(left=left, op=sign, right=right):
            return _unless_missing(_OPERATORS[type(sign)], of(left, right), numeric=True)
        case ast.UnaryOp(op=sign, operand=operand):
            return _unless_missing(_OPERATORS[type(sign)], of(operand), numeric=True)
    raise Unknown


def _unless_missing(
    function: Callable[..., Value], arguments: list[Value], *, numeric: bool = False
) -> Value:
    """Return the function of the arguments, or NA if one of them is."""
    if None in arguments:
        return None
    if not all(isinstance(each, int | float | (float if numeric else str)) for each in arguments):
        raise Unknown
    return function(*arguments)
