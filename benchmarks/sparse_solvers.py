"""The time to factorise one matrix of the 2D finite elements on one core, by each solver that is installed.

MUMPS and PARDISO come with `conda install -c conda-forge python-mumps pydiso`. Their ordering and analysis are not
timed, and neither is the assembly of their matrix. Ours includes its assembly.
"""

import warnings
from contextlib import suppress
from functools import partial

from common import print_machine, seconds_each, sized

import superlu_baseline
from cell_model import TOLERANCE, cell_line
from scipy import sparse
from section_matrix import assembled

from csemdist.forward.section import equations, frontal
from csemdist.forward.section.adaptation import conductivity_of
from csemdist.modelling.section_solver import SectionSolver
from csemdist.threads import one_thread


def peers(matrix):
    calls = {"SuperLU": partial(superlu_baseline.factorised, matrix.tocsc())}
    with suppress(ImportError):
        import mumps

        for ordering in sorted({"amf", "metis"} & set(mumps.orderings)):
            context = mumps.Context()
            context.set_matrix(matrix, symmetric=True)
            context.analyze(ordering=ordering)
            calls[f"MUMPS, ordered by {ordering}"] = partial(context.factor, pivot_tol=0, reuse_analysis=True)
    with suppress(ImportError):
        from pydiso.mkl_solver import MKLPardisoSolver, set_mkl_pardiso_threads

        set_mkl_pardiso_threads(1)
        upper = sparse.csr_matrix(sparse.triu(matrix))
        calls["PARDISO"] = partial(MKLPardisoSolver(upper, "complex_symmetric").refactor, upper)
    return calls


def main():
    print_machine()
    warnings.filterwarnings("ignore", ".*hold no datum")
    section, survey = cell_line()
    parts = SectionSolver(
        section, survey.take(survey.frequency == survey.frequency.max()), sized(TOLERANCE, 0.1)
    ).parts[0]
    media = equations.media(conductivity_of(section.resistivity), parts.frequency, 1e-3)
    calls = {"csemdist": partial(frontal.factorise, parts.elements, parts.fronts, media)}
    with one_thread():
        calls |= peers(assembled(parts.elements, media).tocsr())
        times = seconds_each(*calls.values(), rounds=4)
    print(f"{parts.fronts.unknowns:,} unknowns\n| Solver | Time | Ratio |\n|---|---|---|")
    for name, seconds in zip(calls, times, strict=True):
        print(f"| {name} | {seconds:.2f} s | {seconds / times[0]:.1f} |")


if __name__ == "__main__":
    main()
