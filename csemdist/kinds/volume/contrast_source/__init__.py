"""3D contrast source inversion, which ends with steps by the full solver (Wiik et al., 2010)."""

from csemdist.kinds.volume import advice as advice

DESCRIPTION = "a 3D run with [contrast_source]"
EXAMPLES = {
    "slab": ("examples", "3D contrast source inversion of a thin resistor, from a good and a bad start"),
    "anisotropic-overburden": ("examples", "The same under an anisotropic layer, by TIV and by isotropic inversion"),
}
