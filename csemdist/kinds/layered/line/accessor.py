"""`tree.csem` of a survey line."""

from typing import TYPE_CHECKING

import xarray as xr

from csemdist.kinds.layered.line.sections import sections
from csemdist.results.accessor import Accessor
from csemdist.results.findings.verdict import RESISTOR

if TYPE_CHECKING:
    from csemdist.kinds.layered.line.results import LineResults


class LineCsem(Accessor):
    """`tree.csem` of a survey line. For any question but `sections`, ask one of its sites.

    Examples
    --------
    >>> line = csemdist.open("line.zarr")
    >>> line.sites["West"].csem.percentiles().dims
    ('percentile', 'layer')
    """

    _results: "LineResults"

    def sections(self, resistor: float = RESISTOR) -> xr.Dataset:
        """Put every site's posterior on one grid of depths, in order along the line. This is not lazy.

        Parameters
        ----------
        resistor : float
            The least resistivity that counts as a resistor, in Ω·m.

        Returns
        -------
        xarray.Dataset
            By (site, depth): the `median` resistivity in Ω·m, the `spread` from its 5 % to its 95 % point in decades,
            and the `probability` of a resistor with its `monte_carlo_error`. By site: `rms`, `converged`, `verdict`,
            and the coordinates `distance`, in m, and `poor_fit`. A site that fits poorly is no evidence about the
            earth.

        Examples
        --------
        >>> sections = csemdist.open("line.zarr").csem.sections(resistor=5)
        >>> sections["probability"].dims, sections.poor_fit.values.tolist()
        (('site', 'depth'), [False, False])
        """
        return sections(self._results, resistor)
