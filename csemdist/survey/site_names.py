"""Names of sites, for formats that allow only some characters."""

from collections.abc import Callable, Iterable


def distinct_names(names: Iterable[str], spelt: Callable[[str], str]) -> dict[str, str]:
    """Give each name as it is `spelt`, with a number added where two would become one.

    A name that needs no change is never the one to get a number.
    """
    names = list(dict.fromkeys(names))
    written = {name: name for name in names if spelt(name) == name}
    taken = set(written)
    for name in names:
        if name in written:
            continue
        word, number = spelt(name), 1
        while word in taken:
            number += 1
            word = f"{spelt(name)}-{number}"
        written[name] = word
        taken.add(word)
    return written
