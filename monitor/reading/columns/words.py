"""Taking a column's name apart, into meanings and a unit."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from monitor.reading.columns.lexicon import CODES, WORDS
from monitor.reading.values.units import Unit, find_unit, plain

INDEX = "index"
"""A number or lone letter, as in `Wind speed 2`."""
UNKNOWN = "unknown"

_BRACKETS = re.compile(r"[(\[{【]([^()\[\]{}【】]*)[)\]}】]")
_TEN_MINUTES = re.compile(
    r"(?<!\d)(10|ten)[ _-]?(min(ut[eo][sn]?)?|m(?=[ _-]?(avg|mean)))(?![a-z])|(10|十)分[钟鐘]?",
    re.I,
)
# IEC 61400-25 paths number their node and end in their value's type: `WTUR1.PwrAt.Ra.F32`.
_IEC_DETAIL = re.compile(
    r"(?<=^W[A-Z]{3})1(?=\.)|(?i:[._](R[abnw][._][FIU]\d+|(inst)?mag[._][fi])(?![a-z\d]))"
)
# A formula's letter, and what its subscript must mean: `P_act`, `T außen`, `Tª ambiente`.
_SYMBOLS = {
    "p": ("power", "active"),
    "t": ("temperature", "ambient"),
    "ta": ("temperature", "ambient"),
}
_WRITTEN_UNIT = re.compile(
    r"(?<![a-z])(m[/_ ]s(ec)?(-1)?|km[/_ ]h|ft/s|rad/s|(1|u|t?r)/min|deg[ _][cf])(?![a-z])"
    r"|° ?[cfk](?![a-z])|[°%]",
    re.I,
)
_RUNS = re.compile(r"[\u3400-\u9fff]+|[^\W\d_\u3400-\u9fff]+|\d+|[⌀∅]")
_CAMEL = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_LONGEST_WORD = max(map(len, WORDS))
_MAX_NAME_CHARS = 200
_STATISTICS = {"mean", "spread"}
_NOTHING = frozenset[str]()


class Phrase(NamedTuple):
    meanings: frozenset[str]
    unit: Unit | None = None
    unit_is_letter: bool = False
    """The unit is a lone last letter, which may as well count blades or phases."""


@lru_cache(maxsize=65_536)
def parse_name(name: str, given: Unit | None = None) -> Phrase:
    """`given` is from a row of units. It yields only to a unit in brackets or with a sign."""
    text, unit = split_unit(name[:_MAX_NAME_CHARS])
    text = _TEN_MINUTES.sub(" ", _IEC_DETAIL.sub("", text))
    text = re.sub(r"(?i)(?<=temp)(?=[cf]$)", " ", text)
    if written := _WRITTEN_UNIT.search(text):
        unit = unit or find_unit(written[0])
        text = text.replace(written[0], " ")
    unit = unit or given
    words = [word for run in _RUNS.findall(unaccented(text)) for word in _words(run)]
    statistics = [word for word in words if WORDS.get(word, _NOTHING) & _STATISTICS]
    words = [word for word in words if word not in statistics]
    meanings = {meaning for word in statistics for meaning in WORDS[word]}
    is_letter = False
    at = None if "".join(words) in CODES else _unit_position(words)
    # Beside a unit, a letter is none: `Blade C (°)`.
    if at is not None and not (unit and len(words[at]) == 1):
        word = words.pop(at)
        unit, is_letter = unit or find_unit(word), len(word) == 1
    if code := CODES.get("".join(words)):
        meanings.update(code[0].split())
        return Phrase(frozenset(meanings), unit or find_unit(code[1]), is_letter)
    if (
        len(words) == 2
        and (symbol := _SYMBOLS.get(words[0]))
        and symbol[1] in WORDS.get(words[1], _NOTHING)
    ):
        words[0] = symbol[0]
    for word in words:
        is_index = word.isdigit() or (len(word) == 1 and word.isascii())
        meanings |= WORDS.get(word, {INDEX if is_index else UNKNOWN})
    return Phrase(frozenset(meanings), unit, is_letter)


def split_unit(name: str) -> tuple[str, Unit | None]:
    """The name without its bracketed unit, and that unit."""
    text = plain(name)
    for bracket in reversed(list(_BRACKETS.finditer(text))):
        without = f"{text[: bracket.start()].rstrip()} {text[bracket.end() :].lstrip()}".strip()
        if unit := find_unit(bracket[1]):
            return without, unit
        parts = re.split(r"[\s,;*×]+|(?<=\d)(?=[a-zA-Z]{2}|m/)", _TEN_MINUTES.sub("", bracket[1]))
        units = [find_unit(part) for part in parts if len(part) > 1 and part not in WORDS]
        if any(units) and re.search(
            r"(?<![\w.])x?(0[.,]0*1|10+)(?![\d.]| ?m\b(?!/))", " ".join(parts)
        ):
            # A scaled unit, such as 0.1 m/s, must not pass for the plain one.
            return without, Unit(bracket[1], "other")
    return text, None


def _unit_position(words: list[str]) -> int | None:
    for at in reversed(range(len(words))):
        word = words[at]
        if word in WORDS or not (unit := find_unit(word)):
            continue
        # `80 m` is a height, and a letter is a unit only at the end.
        if word == "m" and at and words[at - 1].isdigit():
            continue
        if len(word) > 1 or (at and at == len(words) - 1 and unit.quantity != "other"):
            return at
    return None


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c))


def _words(run: str) -> list[str]:
    """Split a run of letters at its capitals, or into the words of a compound."""
    word = run.casefold()
    if word in WORDS or word in CODES or word.isdigit() or find_unit(word):
        return [word]
    if "\u3400" <= word[0] <= "\u9fff":
        return _chinese_words(word)
    if whole := _compound(word):
        return list(whole)
    parts = _CAMEL.findall(re.sub(r"(?<=[a-z])[kM]Wh?$", lambda m: m[0].upper(), run))
    if len(parts) > 1 and "".join(parts).casefold() == word:
        return [word for part in parts for word in _words(part)]
    # German puts the thing last and the kind of it first, as in `Getriebeöltemperatur`.
    for at in range(1, len(word) - 3):
        if word[at:] in WORDS and (len(word) - at > 5 or word[at:] == "temp"):
            return [*_words(word[:at]), word[at:]]
    return [word]


@lru_cache(maxsize=65_536)
def _compound(word: str) -> tuple[str, ...] | None:
    if word in WORDS or (len(word) > 1 and find_unit(word)):
        return (word,)
    for end in range(min(len(word) - 2, _LONGEST_WORD), 2, -1):
        if word[:end] in WORDS:
            # An s may link the parts, as in `Leistungsbegrenzung`.
            rest = _compound(word[end:]) or (word[end] == "s" and _compound(word[end + 1 :]))
            if rest:
                return (word[:end], *rest)
    return None


def _chinese_words(run: str) -> list[str]:
    words = []
    while run:
        size = next((size for size in range(5, 1, -1) if run[:size] in WORDS), 1)
        words.append(run[:size])
        run = run[size:]
    return words
