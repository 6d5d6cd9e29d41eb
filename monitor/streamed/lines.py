"""InfluxDB line protocol. The client's own `Point` is slower, and alters some names."""

import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

import msgspec

Value = str | int | float | bool | None

NS_PER_S = 1_000_000_000
NS_PER_MS = 1_000_000

_UNWRITABLE = re.compile(r"[\x00-\x1f\x7f]|\\\Z")
_NAME_ESCAPES = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
# Some servers end a line at a line break even inside quotes.
_TEXT_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": " ", "\r": " "})
_NULL_FIELD = re.compile(r"(?m)^(\w+=null,)+|,\w+=null")
# NumPy's scalars are the only foreign types among numbers.
_NUMBERS = msgspec.json.Encoder(enc_hook=float)


def is_writable(name: str) -> bool:
    """Whether line protocol can hold this as a tag or a field's name."""
    return not _UNWRITABLE.search(name)


@lru_cache(maxsize=65_536)
def escape_name(name: str) -> str:
    return _UNWRITABLE.sub("\ufffd", name).translate(_NAME_ESCAPES)


def quote(text: str) -> str:
    return f'"{text.translate(_TEXT_ESCAPES)}"'


def line(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, Value], time_ns: int
) -> str:
    """One point. Empty tags, and fields that are `None` or not finite, are left out."""
    series = "".join(f",{key}={escape_name(tag)}" for key, tag in sorted(tags.items()) if tag)
    values = ",".join(
        f"{escape_name(key)}={_literal(value)}"
        for key, value in fields.items()
        if value is not None and (not isinstance(value, float) or math.isfinite(value))
    )
    return f"{measurement}{series} {values} {time_ns}"


def numeric_fields(rows: Iterable[msgspec.Struct]) -> list[str]:
    """`a=1.5,b=2.0` for each struct of numbers, less those that are not finite.

    It rewrites JSON, because msgspec prints floats several times faster than Python does.
    """
    text = _NUMBERS.encode_lines(rows).replace(b":", b"=").translate(None, b'{"}').decode()
    return (_NULL_FIELD.sub("", text) if "=null" in text else text).splitlines()


def _literal(value: str | int | float | bool) -> str:
    if isinstance(value, str):
        return quote(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    return f"{value}i" if isinstance(value, int) else str(float(value))
