"""A whole store as one netCDF file."""

import io
from pathlib import Path
from typing import Any

import xarray as xr
from dask.callbacks import Callback

from csemdist.results.statistics.draws import here


def write_netcdf(tree: xr.DataTree, path: Path) -> None:
    """Write the tree a piece at a time. A disk that fails raises OSError."""
    # Given a path, HDF5 would lock the file, which some shared disks cannot do.
    with _ShieldedFile(path) as file:
        arrays = tree.map_over_datasets(_for_netcdf).to_netcdf(file, engine="h5netcdf", compute=False)
        with Callback(posttask=lambda *_: file.stop_if_failed()):
            here(arrays)
    file.stop_if_failed()


class _ShieldedFile(io.FileIO):
    """A file that hides its disk's failure from HDF5, which would crash the process while it closed the file.

    After a failure, the writes are kept in memory, so that HDF5 reads back what it wrote until it is stopped.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []  # by position in the file

    def stop_if_failed(self) -> None:
        if self._failure:
            raise self._failure

    def write(self, buffer: Any) -> int:
        content, start = memoryview(buffer).cast("B"), self.tell()
        end = start + len(content)
        try:
            while not self._failure and self.tell() < end:
                super().write(content[self.tell() - start :])
        except OSError as error:
            self._failure = error
        if self._failure:
            self._unwritten.append((start, bytes(content)))
            self.seek(end)
        return len(content)

    def readinto(self, buffer: Any) -> int:
        content, start = memoryview(buffer).cast("B"), self.tell()
        count = super().readinto(content) or 0
        content[count:] = bytes(len(content) - count)
        for position, piece in self._unwritten:
            first, last = max(position, start), min(position + len(piece), start + len(content))
            if first < last:
                content[first - start : last - start] = piece[first - position : last - position]
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0


def _for_netcdf(dataset: xr.Dataset) -> xr.Dataset:
    """netCDF has no complex numbers."""
    dataset = dataset.drop_encoding()
    for name, array in dict(dataset.variables).items():
        if array.dtype.kind == "c":
            dataset = dataset.drop_vars([name]).assign({f"{name}_real": array.real, f"{name}_imag": array.imag})
        elif array.dtype.kind == "T":
            dataset[name] = (array.dims, array.values.astype(object), array.attrs)
    return dataset
