"""Example jobs. Their data are synthetic, and are made when the example is written."""

from importlib import import_module
from pathlib import Path

from csemdist import registry
from csemdist.errors import InputError, suggest
from csemdist.outputs import Output

EXAMPLES = {name: example for kind in registry.kinds() for name, example in kind.examples.items()}


def write_example(name: str, folder: Path, overwrite: bool = False) -> None:
    """Write one example's job file, its synthetic data and its true model, as `csemdist example` does.

    Parameters
    ----------
    name : str
        One of the names that `csemdist example` lists, such as "thin-resistor".
    folder : pathlib.Path
        Where to put the files. It is made if need be.
    overwrite : bool
        Replace files of the same names that have other contents.

    Examples
    --------
    >>> from pathlib import Path
    >>> from csemdist.examples import write_example
    >>> write_example("target", Path("target"))
    >>> sorted(path.name for path in Path("target").iterdir())
    ['data.csv', 'job.toml', 'truth.csv']
    """
    if name not in EXAMPLES:
        raise InputError(f"There is no example '{name}'. {suggest(name, EXAMPLES)}")
    files = {folder / file: text for file, text in import_module(EXAMPLES[name].module).files(name).items()}
    files = {path: text for path, text in files.items() if not (path.is_file() and path.read_bytes() == text.encode())}
    for path in files:
        Output(path, overwrite).check()
    for path, text in files.items():
        Output(path, overwrite).write_text(text)
