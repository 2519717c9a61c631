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


def under_relief(survey, volume, block, cell):
    """For one receiver's Ey at one frequency, by reciprocity. A cell that the seafloor cuts is a laminate."""
    points, receiver = np.concatenate([survey.tx, survey.rx]), survey.rx[0]
    axes = [
        _axis(
            [points[:, i].min() - cell[i], points[:, i].max() + cell[i], *block[2 * i : 2 * i + 2]], cell[i], 50e3, 50e3
        )
        for i in (0, 1)
    ]
    # It has a node at the receiver's depth, and is fine only over the relief.
    relief = receiver[2] + cell[2] * np.arange((700 - receiver[2]) // cell[2], (1250 - receiver[2]) // cell[2] + 1)
    axes.append(_axis(-np.array([0, *relief, *block[4:6]]), 2 * cell[2], 30e3, 50e3))
    mesh = emg3d.TensorMesh([widths for widths, _ in axes], origin=[origin for _, origin in axes])
    x, y, depth = np.meshgrid(mesh.cell_centers_x, mesh.cell_centers_y, -mesh.cell_centers_z, indexing="ij")

    earth = np.ones((2, *x.shape)) * np.reshape([volume.layers.horizontal, volume.layers.vertical], (2, 1, 1, 1))
    inside = [
        (low < each) & (each < high) for each, low, high in zip((x, y, depth), block[:6:2], block[1:6:2], strict=True)
    ]
    if block[6]:
        earth[:, np.all(inside, axis=0)] = block[6]
    water = np.zeros(x.shape)
    for shift in np.stack(np.meshgrid(*[np.arange(-1, 2) / 3] * 2), axis=-1).reshape(-1, 2):
        places = np.stack([x[..., 0] + shift[0] * mesh.h[0][:, None], y[..., 0] + shift[1] * mesh.h[1]], axis=-1)
        floor = volume.floor.depth(places.reshape(-1, 2)).reshape(*x.shape[:2], 1)
        water += np.clip((floor - depth) / mesh.h[2] + 0.5, 0, 1) / 9
    sea = volume.water.horizontal[0]
    mixed = [1 / (water / sea + (1 - water) / earth[0]), water * sea + (1 - water) * earth[1]]
    horizontal, vertical = np.where(depth < 0, 1e8, mixed)
    model = emg3d.Model(mesh, property_x=horizontal, property_z=vertical, mapping="Resistivity")

    source = emg3d.TxElectricPoint((*receiver[:2], -receiver[2], 90, 0))
    electric = emg3d.solve_source(model, source, survey.frequency[0], verb=0)
    return np.array(electric.get_receiver((*(survey.tx * [1, 1, -1]).T, survey.tx_azimuth, survey.tx_dip), "cubic"))
