"""Characters that look alike but are not: the spaces, dashes and accents that editors and spreadsheets leave."""

import re
import unicodedata
from collections.abc import Iterable

_SPACES = re.compile("[\u00a0\u1680\u2000-\u200a\u202f\u205f\u2800\u3000]")
_INVISIBLE = re.compile(
    "[\u00ad\u034f\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2064\u2066-\u206f\ufe00-\ufe0f\ufeff]"
)
_DASHES = re.compile(
    "[\u02d7\u058a\u05be\u1806\u2010-\u2015\u2043\u207b\u208b\u2212\u2500\u2796\u2e3a\u2e3b\ufe31\ufe32\ufe58\ufe63\uff0d]"
    "|(?<![\u3040-\u30ff\uff66-\uff9f])[\u30fc\uff70]"  # after kana these lengthen a vowel
)
_SOFT_MINUS = re.compile(r"(?:(?<![^\s,;|\"])|(?<=[\d.][eEdD]))\u00ad(?=[.,]?\d)")


def visible(text: str) -> str:
    """`text` with every kind of space as the ordinary one, and without the characters that have no width."""
    if text.isascii():
        return text
    # Text copied from a PDF can have a soft hyphen for its minus sign, and dropping that would change the number.
    return _INVISIBLE.sub("", _SPACES.sub(" ", _SOFT_MINUS.sub("-", text.replace("\u2212", "-"))))


def with_hyphens(text: str) -> str:
    """`text` with every kind of dash and minus sign as the keyboard's."""
    return text if text.isascii() else _DASHES.sub("-", text)


def name_key(name: str) -> str:
    """What all the spellings of a name have in common, whatever their spaces, dashes and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", with_hyphens(visible(name))).split())


def one_spelling(names: Iterable[str]) -> dict[str, str]:
    """For each name, the one spelling that stands for all that look like it: the plainest of those given."""
    keys = {name: name_key(name) for name in names}
    chosen: dict[str, str] = {}
    for name in sorted(keys, key=lambda name: (name != keys[name], name)):
        chosen.setdefault(keys[name], unicodedata.normalize("NFC", name))
    return {name: chosen[key] for name, key in keys.items()}
