"""A file's MT rows. They are for exp(+iωt), whatever the header says of the CSEM rows."""

from collections import Counter
from dataclasses import replace

import numpy as np

from csemdist.survey.formats.emdata.blocks import Block, require
from csemdist.survey.formats.emdata.csem import MT, kind_of
from csemdist.survey.formats.emdata.instruments import Ends, frequencies_in, receivers_in
from csemdist.survey.formats.emdata.parts import as_complex, paired
from csemdist.survey.geometry import EVERY_COMPONENT, TIPPER, ZXY, ZYX, Survey
from csemdist.survey.mt.impedance import omega_mu
from csemdist.survey.sounding import Measured, Sounding

# The type codes of Zxy, Zyx and the tipper. An impedance's amplitude is written as its apparent resistivity, and the
# phase of Zyx as that of −Zyx.
MT_TYPES = {
    Measured.REAL: (113, 115, 133),
    Measured.IMAG: (114, 116, 134),
    Measured.AMPLITUDE: (103, 105, 135),
    Measured.PHASE: (104, 106, 136),
    Measured.LOG_AMPLITUDE: (123, 125),
}
_PART_NAMES = {
    Measured.REAL: ("real", "re"),
    Measured.IMAG: ("imag", "im"),
    Measured.AMPLITUDE: ("rho",),
    Measured.PHASE: ("phs", "phase"),
    Measured.LOG_AMPLITUDE: ("log10rho",),
}
_CODES = {
    word: (part, component)
    for part, codes in MT_TYPES.items()
    for component, code in enumerate(codes, ZXY)
    for word in (str(code), *(prefix + EVERY_COMPONENT[component].lower() for prefix in _PART_NAMES[part]))
}
BOTH_MODES, TE_ONLY, TM_ONLY = 1, 2, 3  # the values of SolveStatic
_UNUSABLE, _NOT_MT = (-1, 0), (-2, 0)


def mt_rows(blocks: dict[str, Block], table: dict[int, np.ndarray], version: str) -> Sounding:
    """Give the MT data. `table` is that of the data block. Occam's share the CSEM frequencies and receivers."""
    block, prefix = blocks["data"], "mt " * (version >= "2")
    require(blocks, block.origin, f"{prefix}frequencies", f"{prefix}receivers")
    frequencies, sites = frequencies_in(blocks[f"{prefix}frequencies"]), receivers_in(blocks, version, prefix)
    kinds = {word: _kind(word) for word in set(table[0])}
    part, component = np.array([kinds[word] for word in table[0]], np.int8).T
    used = part >= 0
    for column, name, count in ((1, "frequency", len(frequencies)), (3, "receiver", len(sites.name))):
        is_known = np.isin(table[column], np.arange(1, count + 1))
        block.refuse(used & ~is_known, f"the MT {name}'s number must be from 1 to {count}")
    frequency, site = (np.where(used, table[column] - 1, 0).astype(np.int64) for column in (1, 3))
    is_hybrid = used & bool(prefix) & _is_magnetic_site_another(sites, site, table[2])
    reasons = Counter(
        {
            "of a type that a 2D earth lacks": int(np.sum(part == _UNUSABLE[0])),
            "whose magnetic field is that of another site, by their Tx# (0 there means the site's own)": int(
                is_hybrid.sum()
            ),
        }
    )
    used &= ~is_hybrid
    notes = [f"left out {count} MT rows {reason}" for reason, count in (+reasons).items()]
    if not used.any():
        return Sounding.empty(block.origin).noting(*notes)

    rows, is_blank = np.flatnonzero(used), (table[4] == 0) & ~(table[5] > 0)
    value = np.where(is_blank, table.get(6, np.nan), table[4])
    value, error = _as_impedances(block, used, part, component, value, table[5], frequencies[frequency])
    key = np.column_stack([frequency, site, component])[rows]
    first, second, measured = paired(key, part[rows], np.isfinite(value[rows]))
    observed, errors = as_complex(
        measured, *(numbers[rows[which]] for which in (first, second) for numbers in (value, error))
    )
    at = rows[first]
    angles = sites.angles[site[at]]
    survey = Survey.of(
        block.origin,
        np.array(block.lines)[at],
        frequency=frequencies[frequency[at]],
        component=component[at],
        **dict.fromkeys(("tx", "rx"), sites.position[site[at]]),
        rx_length=sites.length[site[at]],
        site=sites.name[site[at]],
        free_calibration=_is_shift_free(sites.solve[site[at]], component[at]),
        # An angle that Occam is to solve for does not matter over layers.
        **dict(zip(("rx_azimuth", "rx_pitch", "rx_roll"), np.nan_to_num(angles.T), strict=True)),
    )
    if is_response := 6 in table and is_blank[rows].any():
        notes.append(f"{is_blank[rows].sum()} MT rows hold no datum, so their modelled response is read instead")
    sounding = Sounding(survey, observed, np.hypot(*errors) / np.sqrt(2), measured, part_errors=errors.T)
    return replace(sounding, is_modelled=bool(is_response and is_blank[rows].all())).noting(*notes)


def _is_shift_free(solve_static: np.ndarray, component: np.ndarray) -> np.ndarray:
    """Any value but 0 frees both modes, except for the two that name one mode."""
    is_free = (solve_static != 0) & (component != TIPPER)
    is_other_mode = np.where(component == ZXY, solve_static == TM_ONLY, solve_static == TE_ONLY)
    return is_free & ~is_other_mode


def _kind(word: str) -> tuple[int, int]:
    if kind_of(word)[0] != MT:
        return _NOT_MT
    return _CODES.get(word.lower().removesuffix(".0").replace("_", ""), _UNUSABLE)


def _is_magnetic_site_another(sites: Ends, site: np.ndarray, number: np.ndarray) -> np.ndarray:
    """A `number` above 0 in the transmitter's column names the site of H. A site may be listed twice for that."""
    is_listed = np.isin(number, np.arange(len(sites.name)) + 1)
    magnetic = np.where(is_listed, number - 1, site).astype(np.int64)
    poses = np.nan_to_num(np.column_stack([sites.position, sites.angles]))
    return (number > 0) & (~is_listed | (poses[magnetic] != poses[site]).any(axis=1))


def _as_impedances(
    block: Block,
    used: np.ndarray,
    part: np.ndarray,
    component: np.ndarray,
    value: np.ndarray,
    error: np.ndarray,
    frequency: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Check the values and their errors, and turn each apparent resistivity into the amplitude of its impedance."""
    is_rho, is_log = (
        used & (part == code_of_part) & (component != TIPPER)
        for code_of_part in (Measured.AMPLITUDE, Measured.LOG_AMPLITUDE)
    )
    block.refuse(
        used & ((np.abs(value) > 1e30) | (error > 1e30) | (error < 0)),
        "the value and its error must be finite, and the error not negative",
    )
    block.refuse(is_rho & (value <= 0), "an apparent resistivity must be positive. Types 123 and 125 are for its log10")
    block.refuse(is_log & (np.abs(value) > 30), "this is no log10 of Ω·m. Types 103 and 105 are for Ω·m themselves")
    value, error = value.copy(), np.nan_to_num(error)
    amplitude = np.sqrt(value[is_rho] * omega_mu(frequency[is_rho]))
    error[is_rho], value[is_rho] = error[is_rho] * np.sqrt(omega_mu(frequency[is_rho]) / value[is_rho]) / 2, amplitude
    error[is_log], value[is_log] = error[is_log] / 2, (value[is_log] + np.log10(omega_mu(frequency[is_log]))) / 2
    value[used & (part == Measured.PHASE) & (component == ZYX)] -= 180
    return value, error
