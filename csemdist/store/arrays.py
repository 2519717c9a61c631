"""A store's Zarr groups and arrays. They are drafted in memory, and then written all at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore

from csemdist.store.chunks import COMPRESSION, FILL_VALUES
from csemdist.store.location import Location
from csemdist.store.zarr_store import ZarrStore, read_ahead, within

Variable = tuple[tuple[str, ...], np.ndarray]  # dimensions, values
Variables = Mapping[str, Variable]  # by name

_UNITS = {
    name: unit
    for unit, names in (
        ("m", "top bottom offset seafloor tx_x tx_y tx_z rx_x rx_y rx_z tx_length rx_length rx_seafloor"),
        ("m", "target_depth target_thickness interface_depth x y z distance tx_seafloor x_min x_max y_min y_max"),
        ("S/m", "sigma_h sigma_v reference_sigma_v t"),
        ("degree", "tx_azimuth tx_dip rx_azimuth rx_pitch rx_roll orientation tilt angle_spread rival_heading"),
        ("m", "position source_height correlation_length tx_distance rx_distance"),
        ("m", "resistor_thickness change_thickness body_x body_y body_depth"),
        ("Ω·m²", "resistor_resistance change_before change_after body_resistance"),
        ("log10(Ω·m)", "log10_rho_baseline"),
        ("s", "clock"),
        ("Hz", "frequency"),
        ("log10(Ω·m)", "log10_rho log10_rho_h target_log10_rho unit_log10_rho unit_log10_rho_h mode_log10_rho"),
        ("V/(A·m²) for E, 1/m² for H", "observed error first_part_error second_part_error anomaly predicted fields"),
        ("V/(A·m²) for E, 1/m² for H", "modelling_error"),
    )
    for name in names.split()
}
_EDGES = {
    "column": ("distance", "x", "y"),
    "layer": ("top", "bottom"),
    "x": ("x_min", "x_max"),
    "y": ("y_min", "y_max"),
    "z": ("top", "bottom"),
}


class Draft:
    """New groups and arrays for the store at `location`, which replace any of the same names."""

    def __init__(self, location: Location) -> None:
        self._location = location
        self.objects: dict[str, bytes] = {}  # by key

    def make_group(self, path: str, attributes: Mapping[str, Any] | None = None) -> None:
        objects: dict[str, Any] = {}
        zarr.create_group(MemoryStore(objects), zarr_format=3, attributes=dict(attributes or {}))
        self._keep(path, objects)

    def reserve(
        self, path: str, dimensions: tuple[str, ...], shape: tuple[int, ...], chunks: tuple[int, ...], dtype: Any
    ) -> None:
        """Make an array that reads as NaN until it is written."""
        self._make_array(path, dimensions, shape, chunks, dtype, None)

    def put(self, group: str, variables: Variables) -> None:
        """Make whole arrays, each as one object."""
        for name, (dimensions, values) in variables.items():
            values = np.asarray(values)
            self._make_array(f"{group}/{name}".strip("/"), dimensions, values.shape, values.shape, values.dtype, values)

    def write(self) -> None:
        self._location.each(lambda item: self._location.write(*item), self.objects.items())
        self.objects = {}

    def _make_array(
        self,
        path: str,
        dimensions: tuple[str, ...],
        shape: tuple[int, ...],
        chunks: tuple[int, ...],
        dtype: Any,
        values: np.ndarray | None,
    ) -> None:
        name, kind, objects = path.rpartition("/")[2], np.dtype(dtype).kind, dict[str, Any]()
        attributes = {"units": _UNITS[name]} if name in _UNITS else {}
        edges = [edge for dimension in dimensions for edge in _EDGES.get(dimension, ())]
        if edges and name not in (*dimensions, *edges):
            attributes["coordinates"] = " ".join(edges)
        array = zarr.create_array(
            MemoryStore(objects),
            shape=shape,
            chunks=tuple(max(size, 1) for size in chunks),
            dtype=str if kind in "OTU" else dtype,
            fill_value=FILL_VALUES.get(kind),
            compressors=ZstdCodec(**COMPRESSION),
            dimension_names=dimensions,
            attributes=dict[str, Any](attributes),
            config={"write_empty_chunks": True},  # Otherwise the chunk of an array that is replaced could stay.
        )
        if values is not None:
            array[...] = values
        self._keep(path, objects)

    def _keep(self, path: str, objects: Mapping[str, Any]) -> None:
        self.objects |= {f"{path}/{key}".strip("/"): buffer.to_bytes() for key, buffer in objects.items()}


def read_group(location: Location, group: str, copies: Mapping[str, bytes]) -> dict[str, Variable]:
    """Read all the arrays of a small group, from the `copies` of the store's objects if it is among them."""
    folder = location.child(group)
    store = ZarrStore(folder, read_ahead(folder, whole=True, copies=within(group, copies)))
    arrays: Any = zarr.open_group(store, mode="r", zarr_format=3, use_consolidated=False).arrays()
    return {name: (tuple(array.metadata.dimension_names or ()), np.asarray(array[...])) for name, array in arrays}
