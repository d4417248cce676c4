"""From the bytes of a text file to its text."""

import codecs
import re
from contextlib import suppress
from itertools import islice

import charset_normalizer

from .._cells import normalise
from .._options import Notes, option

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Windows-1252 as Western languages use it: accents in words, a few signs between them.
_WESTERN = re.compile(
    r"(?<![a-z])[À-ÏÑ-ÖØ-ÝŒŠ]{1,2}[ß-ïñ-öø-ü]?|[ß-ïñ-öø-üœš]{1,2}|[\xa0€£–—’´°µ]"
    r"|\xa0?[€£][\xa0–]{0,3}[€£]?|(?<![a-zA-Z])[“„‘«©±§]|[”“»²³¹ºª®‰…†‡½](?![a-z])"
)
_WORD = re.compile(r"[^\x00-@\[-`{-\x7f\xa0€£–—’°±≤≥～、。（）]+")
_LATIN = "(?=.*[a-z])[a-z{}]+"
_ACCENTED = _LATIN.format("ß-ïñ-öø-üœ")
_CYRILLIC = "(?![ъыь])[а-яёєіїґ]+"
#: The words, in lower case, that each encoding is used for. In a tie the first wins.
_SPELLINGS = {
    "utf-8": _ACCENTED,
    "cp1252": _ACCENTED,
    "cp1250": _LATIN.format("áâăäąćčďđéęěíîľłńňóôöőřśşšţťúůüűýźżž"),
    "cp1254": _LATIN.format("âçğıîöşûü\u0307"),
    "mac_roman": _ACCENTED,
    "cp850": _ACCENTED,
    "cp1251": _CYRILLIC,
    "cp1253": "[ά-ώ]+",
    "koi8_r": _CYRILLIC,
    "cp1256": "[ء-ي]+",
}
#: For Korean, Chinese and Japanese: the first bytes of the characters in everyday use.
_COMMON_LEADS = {
    "cp949": range(0xB0, 0xC9),
    "gbk": range(0xB0, 0xD8),
    "cp932": range(0x81, 0x99),
    "cp950": range(0xA4, 0xC7),
}
#: Bytes that ``surrogateescape`` could not decode, as Windows-1252.
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def decode(data: bytes, encoding: str | None, notes: Notes) -> tuple[str, str | None]:
    """Decode a file, in the given encoding or else in the one that it appears to have.

    Also return the encoding, unless it is plain UTF-8 or holds only for part of the file.
    """
    encoding = encoding or _marked_encoding(data, notes)
    try:
        content = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{option('encoding')}: {encoding!r} is not a known encoding.") from None
    except UnicodeError:
        if encoding:
            raise ValueError(
                f"The file is not valid {encoding}. Give its encoding with {option('encoding')}."
            ) from None
        encoding = _guess_encoding(data, notes)
        content = _decode_leniently(data, encoding)
        encoding = encoding if content.encode(encoding, "replace") == data else None
    # NUL bytes pad fields, and stand for the lines that a data logger lost in a power cut.
    content = content.rstrip("\x1a")
    if "\0" in content:
        content = re.sub(r"(?<!\0)\0++(?=[,;\t\r\n]|$)|(?<=\n)\0+", "", content)
    if "\0" in content:
        notes.hint = ""
        raise ValueError(
            "The file is neither text nor in a format that densfda reads: a workbook, Parquet, "
            "R, Stata or SPSS. Save its table as CSV."
        )
    return normalise(content), encoding


def _marked_encoding(data: bytes, notes: Notes) -> str | None:
    """Recognise a Unicode encoding by its byte order mark, or UTF-16 by its zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            notes.add(f"The text is marked as {encoding.upper()}.")
            return encoding
    even, odd = data[:1000:2].count(0), data[1:1000:2].count(0)
    # Binary files have zeros at both kinds of place.
    if max(even, odd) > max(len(data[:1000]) / 4, 10 * min(even, odd)):
        notes.add("The text was taken to be UTF-16.")
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_leniently(data: bytes, encoding: str) -> str:
    """Decode text into which a few letters may have been pasted from Windows-1252."""
    with suppress(UnicodeError):
        return data.decode(encoding)
    return data.decode(encoding, "surrogateescape").translate(_STRAY_BYTES)


def _guess_encoding(data: bytes, notes: Notes) -> str:
    """Guess a legacy code page. They agree on digits, so a wrong guess garbles only words."""
    sample = b"\n".join(islice((x for x in data.splitlines() if not x.isascii()), 500))[:100_000]
    # Detectors are unreliable on a few accented names, and this code page is the usual one.
    western = sample.decode("cp1252", errors="replace")
    if _WESTERN.sub("", western).isascii() and not re.search(r"[^\x00-\xa0€£–]{4}", western):
        notes.add(
            f"The text was taken to be Windows-1252; if names look wrong, give "
            f"{option('encoding')}."
        )
        return "cp1252"
    encoding = min([*_SPELLINGS, *_COMMON_LEADS], key=lambda name: _implausibility(sample, name))
    if _implausibility(sample, encoding) > 0.1 and sum(byte > 127 for byte in sample) > 300:
        guess = charset_normalizer.from_bytes(sample).best()
        encoding = guess.encoding if guess and guess.coherence > 0.3 else encoding
    notes.hint = (
        f"The file is not valid UTF-8, and its encoding was guessed to be {encoding}. Names may "
        f"be garbled: if so, give {option('encoding')}, such as cp1250, cp1251, cp932 or gbk."
    )
    notes.warn(notes.hint)
    return encoding


def _implausibility(sample: bytes, encoding: str) -> float:
    """Return the share of non-ASCII letters that are in implausible words, under an encoding."""
    odd = total = 0
    for word in _WORD.findall(_decode_leniently(sample, encoding)):
        letters = [letter for letter in word if not letter.isascii()]
        total += len(letters)
        if encoding in _COMMON_LEADS:
            codes = (letter.encode(encoding, "replace") for letter in letters)
            odd += sum(len(code) != 2 or code[0] not in _COMMON_LEADS[encoding] for code in codes)
        else:
            cased = word.isupper() or word[1:] == word[1:].lower()
            odd += len(letters) * (
                not cased or not re.fullmatch(_SPELLINGS[encoding], word.lower())
            )
    return odd / max(total, 1)
