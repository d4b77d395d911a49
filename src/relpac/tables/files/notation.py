"""How cells are written: numbers in either notation, marks for no value, and names."""

import re
import unicodedata

_SPACERS = " \u00a0\u202f\u2009'\u2019"
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "-", "\u2013", ".", "?"}


def _notation(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d++|[1-9]\d{{0,2}}(?:[{thousands}{_SPACERS}]\d{{3}})+"
    digits = rf"(?:{whole})(?:[{decimal}]\d*+)?|[{decimal}]\d++"
    return re.compile(rf"[-+\u2212]?(?:{digits})(?:[eE][-+\u2212]?\d+)?(?:\s?%)?|(?i:true|false)")


#: The numbers of each notation, by the name that --decimal gives it.
WRITTEN = {"point": _notation(".", ","), "comma": _notation(",", ".")}
#: A number in both notations, and a thousand times larger in one.
AMBIGUOUS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}(?:\s?%)?")
SPREADSHEET_ERROR = re.compile(r"#(?:[A-Z/0]+[!?]|N/A)")

_TO_PLAIN = {
    "point": str.maketrans("\u2212", "-", f",%{_SPACERS}"),
    "comma": str.maketrans("\u2212,", "-.", f".%{_SPACERS}"),
}


def is_number(cell: str) -> bool:
    """Return whether `cell` is a number in either notation."""
    return bool(WRITTEN["point"].fullmatch(cell) or WRITTEN["comma"].fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Return whether `cell` is empty, or one of the usual marks for no value."""
    return cell.lower() in _MISSING


def to_plain(text: str, decimal: str) -> str:
    """Return numbers of one notation as `float` reads them, less any percent sign."""
    return text.translate(_TO_PLAIN[decimal]).lower().replace("true", "1").replace("false", "0")


def tidy(name: str) -> str:
    """Return `name` without the differences that cannot be seen."""
    return unicodedata.normalize("NFC", " ".join(name.replace("\u200b", "").split()))


def folded(name: str) -> str:
    """Return what two spellings of one name share."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold()
