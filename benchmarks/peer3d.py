"""emg3d, the finite-volume peer, on a mesh that follows the model's faces."""

import emg3d
import numpy as np

_SIZES = sorted(factor * 2**power for factor in (2, 3, 5, 7) for power in range(3, 8))  # that multigrid can halve
_GROWTH = 1.35


def _axis(faces, width, below, above):
    """Cells of at most `width` between the faces, then growing ones out to these distances."""
    faces = np.unique(faces)
    counts = np.ceil(np.diff(faces) / width - 1e-9).astype(int)
    core = np.repeat(np.diff(faces) / counts, counts)
    needed = [
        np.ceil(np.log1p(far / first * (1 - 1 / _GROWTH)) / np.log(_GROWTH))
        for far, first in ((below, core[0]), (above, core[-1]))
    ]
    spare = next(size for size in _SIZES if size >= len(core) + sum(needed)) - len(core) - int(sum(needed))
    sides = []
    for count, far, first in zip(
        (needed[0] + spare // 2, needed[1] + spare - spare // 2), (below, above), core[[0, -1]], strict=True
    ):
        powers = np.arange(1, count + 1)
        sides.append(next(own for own in first * np.linspace(1, 2, 500)[:, None] ** powers if own.sum() >= far))
    return np.concatenate([sides[0][::-1], core, sides[1]]), faces[0] - sides[0].sum()


def fields(survey, stack, blocks, cell, with_blocks=True, strike=False):
    """For one frequency, and level sources and sensors along the axes. emg3d's z points up.

    With `strike`, the blocks go on along x for ever, and their faces in x only bound the fine cells.
    """
    points, faces = np.concatenate([survey.tx, survey.rx]), blocks.faces
    axes = []
    for axis in (0, 1):
        ends = np.array([points[:, axis].min() - cell[axis], points[:, axis].max() + cell[axis]]) / cell[axis]
        ends = np.array([np.floor(ends[0]), np.ceil(ends[1])]) * cell[axis]
        outer = [min(ends[0], faces[:, axis].min()), max(ends[1], faces[:, axis].max())]
        axes.append(_axis([*outer, *faces[:, axis].ravel()], cell[axis], 50e3, 50e3))
    axes.append(_axis(-np.concatenate([stack.top, faces[:, 2].ravel(), survey.tx[:1, 2]]), cell[2], 30e3, 50e3))
    mesh = emg3d.TensorMesh([widths for widths, _ in axes], origin=[origin for _, origin in axes])
    centres = np.meshgrid(mesh.cell_centers_x, mesh.cell_centers_y, -mesh.cell_centers_z, indexing="ij")
    resistivity = np.where(
        centres[2] < 0, 1e8, np.array([stack.horizontal, stack.vertical])[:, stack.layer_at(centres[2])]
    )
    for own, horizontal, vertical in zip(faces, blocks.horizontal, blocks.vertical, strict=True) if with_blocks else ():
        own = [(-np.inf, np.inf), *own[1:]] if strike else own
        inside = np.all([(low < centre) & (centre < high) for centre, (low, high) in zip(centres, own, strict=True)], 0)
        resistivity[:, inside] = [[horizontal], [vertical]]
    model = emg3d.Model(mesh, property_x=resistivity[0], property_z=resistivity[1], mapping="Resistivity")

    result, (_, source_of) = np.empty(len(survey), complex), np.unique(survey.tx, axis=0, return_inverse=True)
    for rows in (np.flatnonzero(source_of == source) for source in np.unique(source_of)):
        (x, y, z), length = survey.tx[rows[0]], survey.tx_length[rows[0]] or 1.0
        source = emg3d.TxElectricDipole((x, y, -z, survey.tx_azimuth[rows[0]], 0), strength=1 / length, length=length)
        electric = emg3d.solve_source(model, source, survey.frequency[0], verb=0)
        for component in np.unique(survey.component[rows]):
            own = rows[survey.component[rows] == component]
            where = (*(survey.rx[own] * [1, 1, -1]).T, 90 * (component % 3), 0)
            field = electric if component < 3 else emg3d.get_magnetic_field(model, electric)
            result[own] = field.get_receiver(where, "linear" if component >= 3 else "cubic")
    return result, mesh.shape_cells
