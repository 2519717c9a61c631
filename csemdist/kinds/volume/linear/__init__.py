"""Linear 3D inversion for a change of conductivity, with Monte Carlo draws (Stav, 2010)."""

from csemdist.kinds.volume import advice as advice

DESCRIPTION = "a 3D run with [linear]"
EXAMPLES = {
    "waterflood": ("examples", "Linear 3D inversion of two surveys' difference, to water saturation: Stav's reservoir"),
}
