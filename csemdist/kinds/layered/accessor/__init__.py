"""`tree.csem` of a layered run. Its first questions are those of Hermanrud (2009), sections 3.4 and 4.2.3."""

from csemdist.kinds.layered.accessor.fit import FitQuestions
from csemdist.kinds.layered.accessor.profiles import ProfileQuestions
from csemdist.kinds.layered.accessor.prospects import ProspectQuestions


class Csem(ProfileQuestions, ProspectQuestions, FitQuestions):
    """`tree.csem` of a layered run: a geophysicist's questions to the posterior.

    Results are lazy unless their description says otherwise: nothing is read until their values are wanted, as by
    `.compute()`, and then it is read in bounded memory. Draws that are not finished are left out.

    Depths are in m below the sea surface. A layer that lies partly within a depth interval counts in part.

    Examples
    --------
    >>> tree = csemdist.open("demo/out.zarr")
    >>> chance = tree.csem.transverse_resistance_probability(900, 1300, above=5000)
    >>> round(float(chance.probability), 2)
    1.0
    """
