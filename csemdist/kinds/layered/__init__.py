"""One layered earth, annealed and sampled by many chains."""

DESCRIPTION = "a run of one layered earth"
# By name: the module whose `files(name)` makes the example, and what the example shows.
EXAMPLES = {
    "thin-resistor": ("examples.hermanrud", "80 Ω·m, 500 m under the seafloor: Hermanrud's first model, and the demo"),
    "deep-resistor": ("examples.hermanrud", "The same resistor 2,000 m under the seafloor"),
    "two-resistors": ("examples.hermanrud", "20 Ω·m above 100 Ω·m"),
    "target": ("examples.hermanrud", "Depth, thickness and resistivity of one target in a known background"),
    "basement": ("examples.basement", "CSEM and MT together: a reservoir above a resistive basement"),
    "skrede": ("examples.skrede", "An annealing ensemble of self-parameterising profiles"),
    "basalt-granite": (
        "examples.kamel_elkattan",
        "Conductivity, permittivity and permeability from a line source: case 1",
    ),
    "sandstone-basalt": ("examples.kamel_elkattan", "Kamel and Elkattan's case 2"),
    "basalt-limestone": ("examples.kamel_elkattan", "Kamel and Elkattan's case 3"),
}
