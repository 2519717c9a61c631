"""The plain forward model: the full filter, applied to every dipole. Slow, and the judge of the fast one."""

import numpy as np

from csemdist.forward import hankel
from csemdist.forward.coupling import integrand, whole_waves
from csemdist.forward.dipoles import Dipoles, by_frequency
from csemdist.forward.line import MODES, Line
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import Survey


def reference_fields(survey: Survey, stack: Stack) -> np.ndarray:
    """Each row's field, for a stack that starts at the sea surface."""
    fields = np.zeros(len(survey), complex)
    for frequency, dipoles in by_frequency(survey, stack.top):
        short = hankel.is_short(dipoles.offset, dipoles.vertical)
        near, far = dipoles.take(short), dipoles.take(~short)
        for part, rule in (
            (near, hankel.trapezoid_rule(near.offset, near.vertical)),
            (far, hankel.filter_rule(far.offset)),
        ):
            np.add.at(fields, part.row, dipole_fields(part, stack, frequency, rule))
    return fields


def dipole_fields(dipoles: Dipoles, stack: Stack, frequency: float, rule: hankel.Rule) -> np.ndarray:
    fields = np.zeros(len(dipoles.row), complex)
    if len(fields):
        for mode in MODES:
            line = Line(mode, stack, frequency, rule.wavenumber)
            waves = whole_waves(line, dipoles)
            fields += np.mean([integrand(line, dipoles, wave, rule) for wave in waves], axis=0).sum(axis=1)
    return fields
