"""The store's Zarr arrays. Those that chains fill are made whole at the start, with one writer a chunk."""

import asyncio
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.core.sync import sync

from csemdist.store.ledger import LEDGER
from csemdist.store.location import Location

Values = Mapping[str, np.ndarray]  # by array path, such as "posterior/log10_rho"
Variables = Mapping[str, tuple[tuple[str, ...], np.ndarray]]  # name: dimensions, values

_CODEC = ZstdCodec(level=1, checksum=True)
_UNITS = {
    name: unit
    for unit, names in (
        ("m", "top bottom offset seafloor tx_x tx_y tx_z rx_x rx_y rx_z tx_length rx_length rx_seafloor"),
        ("m", "target_depth target_thickness interface_depth x y z distance tx_seafloor x_min x_max y_min y_max"),
        ("S/m", "sigma_h sigma_v reference_sigma_v t"),
        ("degree", "tx_azimuth tx_dip rx_azimuth rx_pitch rx_roll"),
        ("Hz", "frequency"),
        ("log10(Ω·m)", "log10_rho log10_rho_h target_log10_rho unit_log10_rho unit_log10_rho_h mode_log10_rho"),
        ("V/(A·m²) for E, 1/m² for H", "observed error anomaly predicted"),
    )
    for name in names.split()
}
_EDGES = {"layer": ("top", "bottom"), "x": ("x_min", "x_max"), "y": ("y_min", "y_max"), "z": ("top", "bottom")}


class Arrays:
    """The arrays of one store, each opened once."""

    def __init__(self, location: Location, *, read_only: bool = False) -> None:
        self._store, self._open = location.zarr(read_only=read_only), dict[str, Any]()

    def __getitem__(self, path: str) -> Any:
        if path not in self._open:
            self._open[path] = zarr.open_array(
                self._store, path=path, zarr_format=3, mode="r" if self._store.read_only else "r+"
            )
        return self._open[path]

    def make_group(self, path: str, attributes: Mapping[str, Any] | None = None) -> None:
        """Make a group, or replace the attributes of one that exists."""
        group = zarr.open_group(self._store, path=path, mode="a", zarr_format=3, use_consolidated=False)
        if attributes:
            group.attrs.put(dict(attributes))

    def reserve(
        self,
        path: str,
        dimensions: tuple[str, ...],
        shape: tuple[int, ...],
        chunks: tuple[int, ...],
        dtype: Any = float,
    ) -> Any:
        """Make an array that reads as NaN until it is written."""
        name, kind = path.rpartition("/")[2], np.dtype(dtype).kind
        attributes = {"units": _UNITS[name]} if name in _UNITS else {}
        edges = [edge for dimension in dimensions for edge in _EDGES.get(dimension, ())]
        if edges and name not in (*dimensions, *edges):
            attributes["coordinates"] = " ".join(edges)
        self._open[path] = zarr.create_array(
            self._store,
            name=path,
            shape=shape,
            chunks=tuple(max(size, 1) for size in chunks),
            dtype=str if kind in "OTU" else dtype,
            fill_value={"f": np.nan, "c": complex(np.nan, np.nan)}.get(kind),
            compressors=_CODEC,
            dimension_names=dimensions,
            attributes=dict[str, Any](attributes),
            overwrite=path != LEDGER,  # that would clear the records under it
        )
        return self._open[path]

    def put(self, group: str, variables: Variables) -> None:
        """Write whole arrays, each as one object."""
        for name, (dimensions, values) in variables.items():
            values = np.asarray(values)
            array = self.reserve(f"{group}/{name}".strip("/"), dimensions, values.shape, values.shape, values.dtype)
            array[...] = values

    def get(self, group: str) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
        arrays = zarr.open_group(self._store, path=group, mode="r", zarr_format=3, use_consolidated=False).arrays()
        return {name: (tuple(array.metadata.dimension_names or ()), np.asarray(array[...])) for name, array in arrays}  # type: ignore[union-attr,arg-type]

    def write(self, values: Values, where: tuple[int | slice, ...]) -> dict[str, int]:
        """Write the same part of several arrays at once. Returns the checksums that `intact` takes."""
        arrays = {path: self[path].async_array for path in values}

        async def write_all() -> None:
            await asyncio.gather(*(array.setitem(where, values[path]) for path, array in arrays.items()))

        sync(write_all())
        return {path: _checksum(part) for path, part in values.items()}

    def intact(self, checksums: Mapping[str, int], where: tuple[int | slice, ...]) -> bool:
        try:
            return all(_checksum(self[path][where]) == checksum for path, checksum in checksums.items())
        except (RuntimeError, ValueError):  # what the codec raises for a chunk that was cut short
            return False


def _checksum(values: np.ndarray) -> int:
    return zlib.crc32(np.where(np.isnan(values), np.nan, values).tobytes())  # NaN has many bit patterns
