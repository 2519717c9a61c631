"""Which solver the `forward` command uses for a model."""

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from csemdist import limits
from csemdist.modelling.data_file import Earth, LayeredEarth, SurveyFile
from csemdist.modelling.volume_files import VolumeFiles

if TYPE_CHECKING:
    from distributed import Client


class Modelling(NamedTuple):
    """A model's files, and the options that go with them."""

    files: VolumeFiles
    method: Any  # None, "elements", or one of the integral equation's
    cell: tuple[float, float, float] | None
    tolerance: float | None
    workers: int | None
    client: "Client | None"

    @property
    def is_by_elements(self) -> bool:
        """Whether that is known before the seafloor is seen."""
        return self.method == "elements" or self.files.is_3d

    def earth(self, read: SurveyFile) -> Earth:
        """Place a survey in the model. Each solver is imported only if it is used, since that takes time."""
        files, section, where = self.files, self.files.section, (self.workers, self.client)
        if self.is_by_elements or files.has_3d_seafloor(read.survey, read.frame):
            from csemdist.modelling.volume_simulation import VolumeEarth

            return VolumeEarth(files, self.tolerance or limits.TOLERANCE_IN_3D, *where, True, read)
        if section.is_2d:
            from csemdist.modelling.simulation import SectionEarth

            return SectionEarth(section, self.tolerance or limits.USUAL_TOLERANCE, *where, True, read)
        bodies = None
        if files.blocks and self.cell:
            from csemdist.modelling.bodies import from_blocks

            bodies = partial(from_blocks, files.blocks, self.cell, self.method or "full", *where)
        return LayeredEarth(section.model, section.seafloor, bodies, read.survey)
