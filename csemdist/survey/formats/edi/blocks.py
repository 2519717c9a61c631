"""The syntax of an EDI file. A line that starts with > opens a block: a name, options `KEY=value`, and `// values`."""

import re
from typing import NamedTuple

import numpy as np

from csemdist.errors import InputError

_COMMENT = re.compile(r"(?m)^[ \t]*>[ \t]*!.*\n?")
_OPENING = re.compile(r"(?m)^[ \t]*>[ \t]*(=?)[ \t]*([^\s/]*)")
_KEY = re.compile(r'"[^"\n]*"|(?<![\w.])([A-Za-z][\w.]*+)[ \t]*=')  # A quoted text is passed over.
_COUNT = re.compile(r"//[ \t]*(?:\d+(?![\d.,]))?")
_BETWEEN_VALUES = re.compile(r",|(?<=\d)(?=-\d*\.)")  # In columns of a fixed width, a minus may touch the last number.
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eEdD][-+]?\d+)?")
_NO_VALUE = 1e30  # The usual mark is 1e32, whether or not the header says so.


class Block(NamedTuple):
    """One block of a file."""

    origin: str
    name: str  # in capitals, without the >
    text: str  # all that follows the name
    empty: float = np.nan  # the file's own mark for a missing value

    @property
    def options(self) -> dict[str, str]:
        """The values by their keys, which are in capitals. A value may hold spaces, and runs up to the next key."""
        options: dict[str, str] = {}
        for line in self.text.split("\n"):
            keys = [match for match in _KEY.finditer(line) if match[1]]
            ends = [match.start() for match in keys[1:]] + [len(line)]
            for key, end in zip(keys, ends, strict=False):
                options.setdefault(key[1].upper(), line[key.end() : end].strip(" \t,").strip("\"' \t"))
        return options

    def word(self, key: str) -> str:
        """Give the first word of an option in capitals, or nothing."""
        return re.split(r"""[\s!"']|//""", self.options.get(key, ""))[0].rstrip(",").upper()

    def number(self, key: str) -> float:
        """Give an option that is a number, or NaN if it is not given."""
        word = self.word(key)
        if word in ("", "NONE", "NULL", "N/A"):
            return np.nan
        number = number_in(word.replace(",", "."))
        if number is None:
            raise InputError(f"{self.origin}: >{self.name} has {key}={word[:30]}, which is no number. Correct it.")
        return float(self._without_marks(np.array(number)))

    def words(self) -> list[str]:
        """Give the block's data: what follows the // and its count, or else the lines below the name."""
        text = re.sub(r"!.*", "", self.text)
        count = _COUNT.search(text)
        text = text[count.end() :] if count else text.partition("\n")[2]
        words = text.split()
        if "." not in text and all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word):
            return [word.replace(",", ".") for word in words]
        return _BETWEEN_VALUES.sub(" ", text).split()

    def values(self) -> np.ndarray:
        """Give the data as numbers, with NaN for those that are missing."""
        numbers = []
        for word in self.words():
            number = number_in(word)
            if number is None:
                raise InputError(f"{self.origin}: >{self.name} holds {word[:30]!r}, which is no number. Correct it.")
            numbers.append(number)
        return self._without_marks(np.array(numbers, float))

    def _without_marks(self, values: np.ndarray) -> np.ndarray:
        return np.where((np.abs(values) < _NO_VALUE) & (values != self.empty), values, np.nan)


class Blocks(NamedTuple):
    """A file's blocks, in its order."""

    origin: str
    blocks: list[Block]

    def named(self, *names: str) -> list[Block]:
        """Give every block that has one of these names."""
        return [block for block in self.blocks if block.name in names]

    def first(self, name: str) -> Block:
        """Give the first block of this name, or an empty one."""
        return next(iter(self.named(name)), Block(self.origin, name, ""))


def blocks_in(text: str, origin: str) -> Blocks:
    """Split a file into its blocks. Refuse one that is cut short, or that holds several sites."""
    parts = _OPENING.split(_COMMENT.sub("", text))
    found = zip(parts[1::3], parts[2::3], parts[3::3], strict=True)
    file = Blocks(origin, [Block(origin, sign + name.upper()[:30], body) for sign, name, body in found])
    if not file.named("END"):
        raise InputError(f"{origin}: this EDI file has no >END line, as if it were cut short. Copy it again.")
    for name in ("HEAD", "=MTSECT", "=SPECTRASECT"):
        if (count := len(file.named(name))) > 1:
            raise InputError(f"{origin}: it has {count} >{name} sections. Give each site a file of its own.")
    # A mark of 0 would take every angle of 0 with it, and a value of 0 is known to be missing anyway.
    empty = number_in(file.first("HEAD").word("EMPTY").replace(",", ".")) or np.nan
    return Blocks(origin, [block._replace(empty=empty) for block in file.blocks])


def number_in(word: str) -> float | None:
    """Fortran writes an exponent with D, and stars for a number that does not fit."""
    try:
        return np.nan if set(word) == {"*"} else float(re.sub("[dD]", "e", word))
    except ValueError:
        return None
