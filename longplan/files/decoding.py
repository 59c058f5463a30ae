"""From the bytes of a text file, however it was saved, to its text."""

import codecs
import re
from collections.abc import Collection

from planner.errors import InputError

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE = 65_536
# These take two bytes for a character, and some of their pairs happen to be UTF-8 as well.
_PAIRED = ("gbk", "cp950", "cp932", "cp949")
_CODE_PAGES = (
    "cp1252",
    *_PAIRED,
    "euc_jp",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "mac_roman",
)
_ACCENTED = re.compile(rb"[\x80-\xff]+")


def decode(data: bytes, expected: Collection[str] = ()) -> str:
    r"""The text, with no byte-order mark and with "\n" ending its lines. Raises InputError if it is not text.

    Bytes that are not Unicode are read in the code page that spells the ``expected`` words, given in folded
    case; or as Windows-1252 where they look like a Western language; or else in the likeliest encoding.
    """
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked or _mostly_utf8(data):
            encoding = marked or "utf-8"
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"The file is {encoding.upper()} text, but line {line:,} is not. It may be damaged, or "
                "pasted together from two files. Mend that line, and save the file as UTF-8."
            ) from None
        text = _legacy(data, expected)
    sample = text[:_SAMPLE]
    if "\0" in sample or len(re.findall(r"[\x01-\x08\x0e-\x19]", sample)) > len(sample) / 100:
        raise InputError("The file is not plain text. Save it as plain text, in UTF-8.")
    # Old Windows programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that a zero in every other byte betrays."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if abs(even - odd) > min(len(data), _SAMPLE) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _read_as(data: bytes, encoding: str) -> str:
    """The text, or "" if the bytes are not of this encoding."""
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return ""


def _mostly_utf8(data: bytes) -> bool:
    """Whether a few stray bytes spoil UTF-8, so that any other reading would garble every accent."""
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) - stray <= stray:
        return False
    in_pairs = any(len(run) > 1 and not _read_as(run, "utf-8") for run in set(_ACCENTED.findall(data)))
    return not (in_pairs and any(_read_as(data, encoding) for encoding in _PAIRED))


def _legacy(data: bytes, expected: Collection[str]) -> str:
    if words := [word for word in expected if not word.isascii()]:
        heads = {page: data[:_SAMPLE].decode(page, "ignore").casefold() for page in _CODE_PAGES}
        for page, head in heads.items():
            if all(word in head for word in words) and (text := _read_as(data, page)):
                return text
    runs = _ACCENTED.findall(data[: 16 * _SAMPLE])
    # A table has too few words for a detector. The commonest Chinese characters have first bytes B0 to D7,
    # and those past C8 are no Korean syllable.
    firsts = {byte for run in runs for byte in run[::2]}
    chinese = (
        len(firsts) > 1 and sum(byte > 0xD7 or 0xA3 < byte < 0xB0 for byte in firsts) <= len(firsts) / 10
    )
    if chinese and (max(firsts) > 0xC8 or len(firsts) < 6) and _read_as(data, "gb2312"):
        return data.decode("gbk")
    # Western words have an accent here and there; in other scripts whole words lie outside ASCII.
    # A detector alone often mistakes a short Western file for another code page.
    if sum(map(len, runs)) > 2 * len(runs):
        from charset_normalizer import from_bytes

        if (best := from_bytes(data).best()) is not None:
            return str(best)
    return _read_as(data, "cp1252") or data.decode("latin-1")
