"""A 3D run exports its model as blocks."""

from csemdist.kinds.volume.results import exported as exported
