"""The syntax that MARE2DEM and Occam1DCSEM files share: `key: value` lines, some followed by rows."""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from csemdist import limits
from csemdist.errors import InputError
from csemdist.survey.parsing import numbers
from csemdist.survey.parsing.text import check_whole

_COMMENT = re.compile("[!%]")
_BATCH = 20_000  # rows
_ALIASES = {
    "format": "format version",
    "phase": "phase phaseconvention",
    "reciprocity": "reciprocity reciprocityused",
    "length": "dipolelength dipole",
    "frequencies": "frequencies csemfrequencies nfreq",
    "transmitters": "transmitters csemtransmitters ntx",
    "receivers": "receivers csemreceivers nrx",
    "orientations": "receiverorientations orientations",
    "solve": "solveorientations unknownorientations",
    "names": "csemreceivernames",
    "times": "csemtimeoffsets",
    "data": "data ndata",
    "mt frequencies": "mtfrequencies",
    "mt receivers": "mtreceivers",
    "mt names": "mtreceivernames",
}
_KEYS = {alias: key for key, aliases in _ALIASES.items() for alias in aliases.split()}
_OF_NO_USE = ("mt", "dc", "tdem", "integration")  # the starts of keys


@dataclass
class Block:
    """One `key: value` line of a file, with the rows that follow it and their line numbers."""

    origin: str
    key: str
    line: int
    value: str
    rows: list[str] = field(default_factory=list)
    lines: array = field(default_factory=lambda: array("q"))

    @property
    def place(self) -> str:
        return f"{self.origin}, line {self.line}"

    def check_count(self, found: int) -> None:
        if self.value.split()[:1] != [str(found)] and self.value.strip().lstrip("0") != str(found).lstrip("0"):
            raise InputError(
                f"{self.place}: '{self.key}' claims {self.value[:30]!r}, but {found} follow. "
                "Correct the count, or check that the file was copied whole."
            )

    def refuse(self, bad: np.ndarray, reason: str) -> None:
        for index in np.flatnonzero(bad)[:1]:
            raise InputError(
                f"{self.origin}, line {self.lines[index]}: {reason}. Correct the row {self.rows[index][:80]!r}."
            )

    def table(self, width: int, text: tuple[int, ...] = ()) -> dict[int, np.ndarray]:
        """The first `width` columns as numbers, NaN where missing, and the `text` columns, empty where absent."""
        self.check_count(len(self.rows))
        columns: dict[int, list[np.ndarray]] = {index: [] for index in sorted({*range(width), *text})}
        for first in range(0, max(len(self.rows), 1), _BATCH):
            cells = [row.replace(",", " ").split() for row in self.rows[first : first + _BATCH]]
            self.refuse(
                np.pad(np.array([len(row) < width for row in cells], bool), (first, 0)), f"{width} values are needed"
            )
            for index, parts in columns.items():
                words = [row[index] if index < len(row) else "" for row in cells]
                if index in text:
                    shared = {word: word for word in words}
                    parts.append(np.array([shared[word] for word in words], object))
                    continue
                try:
                    parts.append(numbers.parse(words))
                except numbers.NotANumberError as error:
                    self.refuse(
                        np.arange(len(self.rows)) == first + error.index, f"{words[error.index][:30]!r} is not a number"
                    )
        return {index: np.concatenate(parts) for index, parts in columns.items()}


def split_blocks(text: str, origin: str) -> tuple[dict[str, Block], list[str]]:
    """The blocks that we use, by their usual keys, and the keys that are not known."""
    check_whole(text, origin)
    blocks, unknown, block = dict[str, Block](), [], Block(origin, "", 0, "")
    for number, match in enumerate(re.finditer(r".*\n?", text), 1):
        line = _COMMENT.split(match.group(), 1)[0].strip()
        if ":" in line and (line[0] == "#" or line[0].isalpha()):
            key, _, value = line.partition(":")
            block, word = Block(origin, key.strip()[:60], number, value.strip()), re.sub(r"[^a-z]", "", key.lower())
            if word in _KEYS and blocks.setdefault(_KEYS[word], block) is not block:
                raise InputError(f"{block.place}: '{block.key}' comes a second time. Keep one survey in each file.")
            if word.startswith(("utm", "origin")):
                blocks["origin"] = block
            elif word not in _KEYS and not word.startswith(_OF_NO_USE):
                unknown.append(block.key)
        elif line:
            if len(block.rows) == limits.ROWS_IN_FILE:
                raise InputError(
                    f"{block.place}: there are more than the limit of {limits.ROWS_IN_FILE:,} rows. Split the file."
                )
            block.rows.append(line)
            block.lines.append(number)
    return blocks, unknown


def require(blocks: dict[str, Block], origin: str, *keys: str) -> None:
    """Refuse a file that lacks any of these blocks."""
    for key in keys:
        if key not in blocks:
            raise InputError(
                f"{origin}: there is no '{key.replace('mt', 'MT')}' line, so its data cannot be read. Check that the "
                "file is whole."
            )
