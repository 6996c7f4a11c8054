"""Reading a text file into UTF-8."""

import codecs
import re
from typing import IO

from couponx.support import limits
from couponx.support.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_PIECE = limits.MAX_LINE_BYTES
_SAMPLE_WORDS = 2_000
_LEGACY = ["gb18030", "big5", "cp932", "cp949", "cp1251", "cp1252", "cp1253", "cp1256"]


def read_as_utf8(start: bytes, stream: IO[bytes], label: str, encoding: str | None) -> bytearray:
    """The text of a stream whose first bytes were already read."""
    content = bytearray(start)
    json_array = start.startswith(b"[{")
    # Reading in pieces refuses an endless line before it fills the memory.
    while piece := stream.read(_PIECE):
        if len(piece) == _PIECE and not json_array and b"\n" not in piece and b"\r" not in piece:
            raise line_too_long(label)
        content += piece
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(start)
    if encoding is None and content.find(b"\0", 0, 1_000) >= 0:
        raise InputError(
            f"{label} is not a table that couponx reads; give CSV, JSON Lines, Parquet or xlsx."
        )
    if encoding not in (None, "utf-8") or not content.isascii():
        content = _transcoded(content, label, encoding)
    return content


def line_too_long(label: str) -> InputError:
    return InputError(
        f"{label} has a line or field past the limit of {limits.MAX_LINE_BYTES:,} bytes; "
        "look for a quote that is never closed, or leave out the long column."
    )


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero beside each Latin letter."""
    if len(start) >= 4 and not any(start[1::2]):
        return "utf-16-le"
    return "utf-16-be" if len(start) >= 4 and not any(start[::2]) else None


def _transcoded(content: bytearray, label: str, encoding: str | None) -> bytearray:
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
    converted = bytearray()
    try:
        for at in range(0, len(content), _PIECE):
            text = decoder.decode(content[at : at + _PIECE], final=at + _PIECE >= len(content))
            converted += (text if at else text.removeprefix("\ufeff")).encode()
    except UnicodeError as error:
        if encoding is None:
            return _transcoded(content, label, _legacy_encoding(content))
        line = converted.count(b"\n") + 1
        if isinstance(error, UnicodeDecodeError):
            line += error.object.count(b"\n", 0, error.start)
        raise InputError(
            f"{label}, row {line}: the text is not valid {encoding}; name the file's encoding "
            "with encoding= or --encoding, or save it as UTF-8."
        ) from None
    return converted


def _legacy_encoding(content: bytearray) -> str:
    """Logs hold too little prose for statistics alone, so two clear patterns go first."""
    runs = re.finditer(rb"[\x80-\xff][\x40-\xff]*", content)
    words = [bytes(run[0]) for run, _ in zip(runs, range(_SAMPLE_WORDS), strict=False)]
    if sum(_decodes(word, "gb2312") for word in words) > 0.8 * len(words):
        return "gb18030"
    # Western text has its accents and currency signs one or two at a time.
    if not any(re.search(rb"[\x80-\xff]{3}", word) for word in words):
        return "cp1252" if _decodes(b" ".join(words), "cp1252") else "gb18030"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_LEGACY).best()
    return best.encoding if best else "gb18030" if _decodes(words[0], "gb18030") else "cp1252"


def _decodes(text: bytes, encoding: str) -> bool:
    return "\ufffd" not in text.decode(encoding, errors="replace")
