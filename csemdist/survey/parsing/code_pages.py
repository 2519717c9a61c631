"""The code page of text that is not Unicode.

A survey holds few words, often one short name, which is too little for a statistical detector alone. So spelling
first rules out the pages that give no words, and chardet ranks the rest.
"""

import codecs
import re
import unicodedata
import warnings
from typing import NamedTuple


class CodePage(NamedTuple):
    codec: str
    name: str  # for messages
    usual: str  # a pattern for a word of its alphabet, or for the two bytes of a character in everyday use
    weight: float = 1.0  # how likely it is before the text is seen


_LATIN = "[A-Za-zÀ-ÖØ-öø-ž]*"
_CYRILLIC = "[А-ЯЁІЇЄ]+|(?:[А-ЯЁІЇЄ]{0,3}[а-яёіїє]++)+"
_WESTERN = CodePage("cp1252", "Windows-1252", _LATIN)
_OTHER_LATIN = (
    CodePage("cp1250", "Windows-1250 (Central European)", _LATIN, 1.5),
    CodePage("mac-roman", "Mac Roman", _LATIN),
    CodePage("cp850", "code page 850 (Western)", _LATIN),
)
_ALPHABETS = (
    CodePage("cp1251", "Windows-1251 (Cyrillic)", _CYRILLIC, 1.5),
    CodePage("koi8-r", "KOI8-R (Cyrillic)", _CYRILLIC),
    CodePage("cp866", "code page 866 (Cyrillic)", _CYRILLIC, 0.8),
    CodePage("cp1253", "Windows-1253 (Greek)", "[Ά-Ϋ]?[ά-ώ]+|[Ά-Ϋ]+", 0.6),
)
_CHINESE = CodePage("gb18030", "GBK (Chinese)", r"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]")
_DOUBLE_BYTE = (
    _CHINESE,
    CodePage("cp932", "Shift-JIS (Japanese)", r"[\x81-\x83\x88-\x98][\x40-\xfc]"),
    CodePage("big5hkscs", "Big5 (Chinese)", r"[\xa1\xa2\xa4-\xc6][\x40-\xfe]"),
    CodePage("cp949", "EUC-KR (Korean)", r"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]"),
    CodePage("euc-jp", "EUC-JP (Japanese)", r"[\xa1-\xa5\xb0-\xcf][\xa1-\xfe]", 0.6),
)

_SIGNS = "°µ²³¹·×±½¼¾§©®™€£•‰"
_BETWEEN_WORDS = re.compile(rf"[{_SIGNS}№–—…‘’“”„«»\xa0\xad_@\[\\\]^`{{|}}~]|(?<=[A-Za-z])´|(?:^|(?<=[Nn]))[ºª]")
_NOT_LATIN = re.compile(
    "|".join(
        [
            rf"[{_SIGNS}][^\x00-\x7f\xa0]|[^\x00-\x7f\xa0][{_SIGNS}]",  # a sign beside an accent, or another sign
            r"[²³¹×±½¼¾§©®™£‰][a-z]{3}|[–—‘’“”„«»][_@\[\\^`{|~]|^[–—][a-z]$|^[’”»][A-Za-z]",  # a sign out of place
            r"^(?![ÆØÅÄÖæøåäö]+$)[^\x00-\x7f]*[À-ž]{2}[^\x00-\x7f]*$|[À-ž]{4}",  # all accents, which only Nordic can be
            r"^[ÁÂÃÇÊËÌÍÎÏÐÑÒÓÔÕÙÚÛÝÞ]$",  # an initial that no Western name has
            r"^[‘„“][À-ž]$",  # a quote that does not close
            r"[ß-ž][A-ZÀ-Þ](?![a-z])",  # a capital that starts nothing
        ]
    )
)
_SAMPLE = 2_000_000  # bytes, from the first that is not ASCII
_MOST_WORDS = 300
_ENOUGH = 0.75  # the share of words that must be well spelt
_INITIALS = 0.06  # the confidence that chardet has in a short common word
_NO_EVIDENCE = 0.01  # added to chardet's confidence, which is near 0 for every page when the text is short


def guess(content: bytes) -> CodePage:
    """The likeliest code page of `content`. It is Windows-1252 unless that gives no words and another page does."""
    words = _words(content)
    if _share_usual(words, _WESTERN) >= _ENOUGH:
        return _WESTERN
    # Other scripts are not set within a word of small Latin letters.
    latin = sum(bool(re.search(rb"[a-z]{2}[\x80-\xff]+[a-z]|[\x80-\xff][a-z]{3}", word)) for word in words)
    pages = (_WESTERN, *_OTHER_LATIN) if 2 * latin > len(words) else (*_ALPHABETS, *_DOUBLE_BYTE)
    shares = {page: share for page in pages if (share := _share_usual(words, page)) >= _ENOUGH}
    confidence = _confidences(words, pages)
    return max(
        shares,
        key=lambda page: shares[page] ** 4 * page.weight * (confidence[page] + _NO_EVIDENCE),
        default=max(pages, key=confidence.__getitem__) if len(words) > 3 else _WESTERN,
    )


def mistaken_for_utf8(content: bytes) -> CodePage | None:
    """GBK, if `content` is valid UTF-8 only by chance, as the usual Chinese words for a station are."""
    words = _words(content)
    for word in words:
        letters = [letter for letter in word.decode(errors="ignore") if not letter.isascii()]
        scripts = {unicodedata.name(letter, "?").split()[0] for letter in letters}
        if (len(scripts) > 1 or len(letters) == 1) and "ARMENIAN" in scripts and _share_usual(words, _CHINESE) == 1:
            return _CHINESE
    return None


def _words(content: bytes) -> list[bytes]:
    """The different words that are not ASCII. No byte below '@' is ever the second of a two-byte character."""
    first = re.search(rb"[\x80-\xff]", content)
    start = max(first.start() - 40, 0) if first else len(content)
    found = dict.fromkeys(re.findall(rb"[\x40-\xff]+", content[start : start + _SAMPLE]))
    return [word for word in found if not word.isascii() and len(word) < 1000][:_MOST_WORDS]


def _share_usual(words: list[bytes], page: CodePage) -> float:
    """The share of the words, or of a double-byte page's characters, that people would write."""
    if page not in _DOUBLE_BYTE:
        return sum(_is_word(word.decode(page.codec, "replace"), page) for word in words) / max(len(words), 1)
    try:
        text = b"".join(words).decode(page.codec)
        pairs = [character.encode(page.codec).decode("latin-1") for character in text if not character.isascii()]
    except UnicodeError:
        return 0.0
    return sum(bool(re.fullmatch(page.usual, pair)) for pair in pairs) / max(len(pairs), 1)


def _is_word(text: str, page: CodePage) -> bool:
    parts = [part for part in _BETWEEN_WORDS.split(text) if not part.isascii()]
    if page.usual == _LATIN:
        return not _NOT_LATIN.search(text) and all(re.fullmatch(_LATIN, part) for part in parts)
    if sum(map(len, parts)) < 2 <= len(text) or re.search(r"[µ±§©®™€‰•‘’@\\^`{|}~]", text):
        return False
    return all(re.fullmatch(page.usual, part) for part in parts)


def _confidences(words: list[bytes], pages: tuple[CodePage, ...]) -> dict[CodePage, float]:
    import chardet

    def ranked(sample: bytes) -> dict[str, float]:
        names = [page.codec for page in pages]
        with warnings.catch_warnings(action="ignore"):
            found = chardet.detect_all(sample, ignore_threshold=True, include_encodings=names)
        return {codecs.lookup(one["encoding"] or "ascii").name: one["confidence"] for one in found}

    sample = b" ".join(words)
    # chardet has learnt from prose, but names are often in capitals.
    samples = {
        page: sample.decode(page.codec, "ignore").lower().encode(page.codec, "ignore") if page in _ALPHABETS else sample
        for page in pages
    }
    found = {text: ranked(text) for text in set(samples.values())}
    confidence = {page: found[text].get(codecs.lookup(page.codec).name, 0.0) for page, text in samples.items()}
    for page in pages:
        # Initials, such as ПК for a picket, are no word of any language.
        if page.usual == _CYRILLIC and re.fullmatch("([А-Я]{2,3}( |$))+", sample.decode(page.codec, "replace")):
            confidence[page] = max(confidence[page], _INITIALS)
    return confidence
