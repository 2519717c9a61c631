"""The meshes of one site.

A mesh of fineness 2 has everything half as large as one of fineness 1, and its sides are further away.
"""

from csemdist.forward.elements.mesh.levels import Levels
from csemdist.forward.elements.mesh.mesh import Mesh
from csemdist.forward.elements.mesh.rims import Rims, narrow_bodies_in, relief_in, rims_in
from csemdist.forward.elements.mesh.surfaces import followed_in
from csemdist.forward.elements.mesh.surroundings import Instruments, Surroundings
from csemdist.forward.elements.mesh.widths import Widths
from csemdist.forward.elements.mesh.windows import windows_in
from csemdist.survey.volume.earth import Volume


class Plan:
    """The meshes lie on the `bearing` that needs the fewest cells, unless one is given."""

    def __init__(
        self, volume: Volume, frequency: float, instruments: Instruments, bearing: float | None = None
    ) -> None:
        self.volume, self.around = volume, Surroundings(volume, frequency, instruments)
        self._followed = followed_in(self.around)
        windows = windows_in(self.around, self._followed.depths(self.around.places, self.around.floor))
        widest, scarps = relief_in(self.around)
        rims = Rims.joined([rims_in(self.around, windows.depths), narrow_bodies_in(self.around), scarps])
        self._widths, self._levels = Widths(self.around, rims, widest), Levels(self.around, rims, windows)
        self._frame = self._widths.best_frame() if bearing is None else self.around.frame._replace(bearing=bearing)

    def shape(self, fineness: float) -> tuple[int, int, int]:
        """Give a mesh's numbers of cells along x and y, and of levels."""
        x, y = self._widths.axes(self._frame, fineness)
        return x.cells, y.cells, self._levels.elements(fineness).points

    def mesh(self, fineness: float) -> Mesh:
        x, y = self._widths.axes(self._frame, fineness)
        return Mesh.of(self.volume, self._followed, self._frame, x, y, self._levels.elements(fineness))
