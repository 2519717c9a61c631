"""Checks that a job's grid lies where its survey can see it, and that its blocks lie where they can act."""

from collections.abc import Iterator

import numpy as np

from csemdist.errors import InputError
from csemdist.forward.volume import sizes
from csemdist.forward.volume.grid import Grid
from csemdist.job.base import file_of, refusal
from csemdist.kinds.volume.tables import VolumeJob
from csemdist.survey.earth import Stack
from csemdist.survey.formats.blocks import Blocks
from csemdist.survey.geometry import Survey

_NARROWEST = 0.01  # of the longest offset
_DEEPEST = 8.0  # skin depths, at the lowest frequency


def check_grid(job: VolumeJob, survey: Survey, stack: Stack) -> None:
    """Refuse a grid that is beside the survey, too deep for it, or so small that it must be in km."""
    extent, longest = np.array([job.model.x, job.model.y, job.model.z]), survey.offset.max()
    points = np.concatenate([survey.tx, survey.rx])[:, :2]
    aside = np.abs(points - np.clip(points, *extent[:2].T))
    nearest = aside[np.argmin(np.hypot(*aside.T))]
    if np.hypot(*nearest) > max(longest, extent[2, 1] - survey.deepest):
        raise refusal(
            job,
            f"model.{'xy'[np.argmax(nearest)]}",
            f"the grid is {np.hypot(*nearest) / 1000:,.4g} km from the nearest source or receiver, too far to be seen. "
            "Give [model] x and y in the survey's coordinates, in metres.",
        )
    if (depth := sizes.skin_depths_down(extent[2, 0], stack, survey) * np.sqrt(survey.frequency.min())) > _DEEPEST:
        raise refusal(
            job,
            "model.z",
            f"[model] z starts at {extent[2, 0]:g} m, which is {depth:.0f} skin depths below the survey even at its "
            "lowest frequency, too deep to be seen. Check z, in metres, and [model] background.",
        )
    for axis, width in zip("xy", np.ptp(extent[:2], axis=1), strict=True):
        if width < min(_NARROWEST * longest, sizes.gap_between(extent, survey)):
            raise refusal(
                job,
                f"model.{axis}",
                f"[model] {axis} spans only {width:g} m, too little to be seen at offsets of up to {longest:,.0f} m. "
                "Give it in metres, not km.",
            )


def check_blocks(job: VolumeJob, grid: Grid, tables: dict[str, Blocks], stacks: dict[str, Stack]) -> None:
    """Refuse a block that cannot act, and a known one that the grid would cut off."""
    cure = f"Check its coordinates, in metres, and [model] x, y, z and cell in {file_of(job)}."
    for name, blocks in tables.items():
        key = "[model] reference" if name == "reference" else f"[contrast_source] {name.rstrip('0123456789')}"
        _refuse(blocks, ~grid.meets(blocks), f"this block of {key} lies outside the grid. {cure}")
        if name == "frozen":
            _refuse(blocks, ~grid.holds_centres(blocks), f"this block of {key} holds the centre of no cell. {cure}")
        if not grid.within(blocks).any():
            raise InputError(f"{blocks.origin}: no block of {key} holds the centre of a cell. {cure}")
        if name in ("reference", "frozen"):
            differs = np.any([_differs_from(stack, blocks) for stack in stacks.values()], axis=0)
            _refuse(
                blocks,
                differs & ~grid.encloses(blocks),
                f"this block of {key} reaches outside the grid, where the earth is the background. Widen [model] x, y "
                f"or z in {file_of(job)} to hold it, or cut the block.",
            )


def cell_notes(job: VolumeJob, grid: Grid, survey: Survey) -> Iterator[str]:
    """Say where the cells are not those that the job asks for, or may be too large for a near source or receiver."""
    model = job.model
    asked = Grid.shape_filling(np.array([[model.x, model.y, model.z]]), model.cell, np.empty(0))
    if grid.shape[:2] != asked[:2]:
        sides = " × ".join(f"{side:.4g}" for side in grid.spacing)
        yield f"{file_of(job)}: [model] cell is too long for the skin depth, so the cells are cut to {sides} m in plan."
    if sizes.is_too_near(grid, survey):
        yield (
            f"{file_of(job)}: a source or receiver is {sizes.gap_between(grid.extent, survey):.3g} m from the grid, "
            "which is under half a cell. The cells by it may take up its modelling error. Compare with smaller ones."
        )


def _differs_from(stack: Stack, blocks: Blocks) -> np.ndarray:
    """Say of each block whether it differs from any layer that it crosses."""
    crosses = (stack.top < blocks.faces[:, 2, 1:]) & (stack.bottom > blocks.faces[:, 2, :1])
    alike = np.isclose(blocks.horizontal[:, None], stack.horizontal, rtol=1e-3)
    alike &= np.isclose(blocks.vertical[:, None], stack.vertical, rtol=1e-3)
    return np.any(crosses & ~alike, axis=1)


def _refuse(blocks: Blocks, bad: np.ndarray, message: str) -> None:
    if bad.any():
        raise InputError(f"{blocks.origin}, row {blocks.row[bad][0]}: {message}")
