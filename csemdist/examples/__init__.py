"""Example jobs. Their data are synthetic, and are made when the example is written."""

from importlib import import_module
from pathlib import Path

from csemdist.errors import InputError, suggest
from csemdist.files import write_text

# name: the module of this package whose `files(name)` makes it, and what it shows
EXAMPLES = {
    "thin-resistor": ("hermanrud", "80 Ω·m, 500 m under the seafloor: Hermanrud's first model, and the demo"),
    "deep-resistor": ("hermanrud", "The same resistor 2,000 m under the seafloor"),
    "two-resistors": ("hermanrud", "20 Ω·m above 100 Ω·m"),
    "target": ("hermanrud", "Depth, thickness and resistivity of one target in a known background"),
    "skrede": ("skrede", "An annealing ensemble of self-parameterising profiles"),
    "basalt-granite": ("kamel_elkattan", "Conductivity, permittivity and permeability from a line source: case 1"),
    "sandstone-basalt": ("kamel_elkattan", "Kamel and Elkattan's case 2"),
    "basalt-limestone": ("kamel_elkattan", "Kamel and Elkattan's case 3"),
    "waterflood": ("stav", "Linear 3D inversion of two surveys' difference, to water saturation: Stav's reservoir"),
    "slab": ("wiik", "3D contrast source inversion of a thin resistor, from a good and a bad start"),
    "anisotropic-overburden": ("wiik", "The same under an anisotropic layer, by TIV and by isotropic inversion"),
}


def write_example(name: str, folder: Path, overwrite: bool = False) -> None:
    if name not in EXAMPLES:
        raise InputError(f"There is no example '{name}'. {suggest(name, EXAMPLES)}")
    files = {folder / file: text for file, text in import_module(f"{__name__}.{EXAMPLES[name][0]}").files(name).items()}
    for path, text in files.items():
        if path.is_file() and not overwrite and path.read_bytes() != text.encode():
            raise InputError(f"{path}: this file exists. Choose another folder, or replace it with --overwrite.")
    for path, text in files.items():
        write_text(path, text)
