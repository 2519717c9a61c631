"""The plain forward model, which is slow and is the judge of the fast one.

For every point dipole, the transmission lines of `transmission_line.py` are solved at every wavenumber of the Hankel
rule, and the integrands of `coupling.py` are summed over both modes.
"""

import numpy as np

from csemdist.forward.layered import hankel
from csemdist.forward.layered.coupling import integrand, whole_waves
from csemdist.forward.layered.dipoles import Dipoles, by_frequency
from csemdist.forward.layered.plane_wave import reference_impedances
from csemdist.forward.layered.transmission_line import MODES, TransmissionLine
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey


def reference_fields(survey: Survey, stack: Stack) -> np.ndarray:
    """Give each row's field, for a stack of layers that starts at the sea surface."""
    fields, with_source = np.zeros(len(survey), complex), np.flatnonzero(~survey.is_mt)
    fields[survey.is_mt] = reference_impedances(survey.mt, stack)
    for frequency, dipoles in by_frequency(survey.csem, stack.top) if len(with_source) else ():
        short = hankel.is_short(dipoles.offset, dipoles.vertical)
        near, far = dipoles.take(short), dipoles.take(~short)
        for part, rule in (
            (near, hankel.trapezoid_rule(near.offset, near.vertical)),
            (far, hankel.filter_rule(far.offset)),
        ):
            np.add.at(fields, with_source[part.row], dipole_fields(part, stack, frequency, rule))
    return fields


def dipole_fields(dipoles: Dipoles, stack: Stack, frequency: float, rule: hankel.Rule) -> np.ndarray:
    """Give the field of each pair of point dipoles, by this Hankel rule."""
    fields = np.zeros(len(dipoles.row), complex)
    if len(fields):
        for mode in MODES:
            line = TransmissionLine(mode, stack, frequency, rule.wavenumber)
            waves = whole_waves(line, dipoles)
            fields += np.mean([integrand(line, dipoles, wave, rule) for wave in waves], axis=0).sum(axis=1)
    return fields
