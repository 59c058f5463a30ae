"""From the bytes of a text file, however it was saved, to its text."""

import codecs
import re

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


def decode(data: bytes) -> str:
    r"""The text, with no byte-order mark and with "\n" ending its lines. Raises InputError if it is not text.

    Bytes that are not Unicode are read as Windows-1252 where they look like a Western language, and
    otherwise in the encoding that charset-normalizer finds likeliest.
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
        text = _legacy(data)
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


def _mostly_utf8(data: bytes) -> bool:
    """Whether a few stray bytes spoil UTF-8, so that any other reading would garble every accent."""
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - stray > stray


def _legacy(data: bytes) -> str:
    # Western words have an accent here and there; in other scripts whole words lie outside ASCII.
    # A detector alone often mistakes a short Western file for another code page.
    runs = re.findall(rb"[\x80-\xff]+", data[: 16 * _SAMPLE])
    if sum(map(len, runs)) > 2 * len(runs):
        from charset_normalizer import from_bytes

        if (best := from_bytes(data).best()) is not None:
            return str(best)
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")
