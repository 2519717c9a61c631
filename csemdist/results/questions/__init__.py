"""The questions that any run of one earth answers, whether that is a sounding's, a section or a volume."""

from csemdist.results.questions.cells import CellQuestions
from csemdist.results.questions.fit import FitQuestions
from csemdist.results.questions.prospects import ProspectQuestions


class Csem(CellQuestions, ProspectQuestions, FitQuestions):
    """`tree.csem` of any run of one earth: a geophysicist's questions to the posterior.

    A cell is a `layer` of a sounding, a (`column`, `layer`) of a section, or an (`x`, `y`, `z`) of a volume. A run that
    makes no draws answers from its best model, as one chain of one draw.

    Results are lazy unless their description says otherwise: nothing is read until their values are wanted, as by
    `.compute()`, and then it is read in bounded memory. Draws that are not finished are left out.

    Depths are in m below the sea surface. A cell that lies partly within a depth interval counts in part.

    Examples
    --------
    >>> tree = csemdist.open("demo/out.zarr")
    >>> chance = tree.csem.transverse_resistance_probability(900, 1300, above=5000)
    >>> round(float(chance.probability), 2)
    1.0
    """
