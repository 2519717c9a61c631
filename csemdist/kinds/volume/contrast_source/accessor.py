"""`tree.csem` of a contrast source run."""

from csemdist.kinds.volume.results import VolumeCsem


class Csem(VolumeCsem):
    """`tree.csem` of a contrast source run. Each chain has one model, which is a best fit and not a posterior draw.

    Examples
    --------
    >>> csemdist.open("contrast-source.zarr").csem.resistivity().dims
    ('chain', 'x', 'y', 'z')
    """
