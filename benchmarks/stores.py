"""What the libraries' own stores lose or cost, beside csemdist's. S3 is the tests' server on loopback."""

import errno
import os
import shutil
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from unittest import mock

from common import cpu_seconds, layered_job, parser_for, print_machine, scratch, thin_resistor

import numpy as np
import obstore
import s3
import s3fs
import xarray as xr
import zarr

import csemdist
from csemdist import Job, RunError
from csemdist.scheduling.submission import pack
from csemdist.service.local import local_client
from csemdist.store import disk
from csemdist.store.chains import ChainStore
from csemdist.store.chunks import Chunks
from csemdist.store.create import create
from csemdist.store.location import Location
from csemdist.store.patience import at_most
from csemdist.store.zarr_store import ZarrStore, read_ahead

FAULTS = [(503, "SlowDown"), (520, "Unknown"), (400, "IncompleteBody")]
DELAY = 0.05  # seconds for each call to S3


@contextmanager
def serving(folder):
    with s3.serving(folder) as proxy, mock.patch.dict(os.environ, proxy.access):
        yield proxy


def obstore_at(proxy, prefix=None):
    return obstore.store.S3Store(
        "bucket",
        prefix=prefix,
        endpoint=proxy.access["AWS_ENDPOINT_URL"],
        access_key_id=proxy.access["AWS_ACCESS_KEY_ID"],
        secret_access_key=s3.SECRET,
        client_options={"allow_http": True},
    )


def filled_store(folder):
    """Give thin-resistor's store, with random numbers for its first block of draws."""
    url = str(folder / "filled.zarr")
    create(Location(url), pack(Job.load(thin_resistor(folder)), url).design, overwrite=True)
    store = ChainStore(Location(url))
    block = store.layout["block"]
    rng = np.random.default_rng(0)
    values = {}
    for grid in store.chunks.grids(store.layout["arrays"]):
        values[grid.path] = rng.normal(size=(block, *grid.shape[2:])).astype(grid.dtype)
    store.save_block(0, block, values, {})
    return store


def s3_faults(folder):
    """Each write meets the same fault twice. The libraries have their own retries, as they are by default."""
    with serving(folder) as proxy:
        files = s3fs.S3FileSystem(skip_instance_cache=True)
        bucket = Location("s3://bucket")
        writers = {
            "s3fs": lambda key: files.pipe_file(f"bucket/{key}", b"1", mode="create"),
            "obstore": lambda key: obstore_at(proxy).put(key, b"1", mode="create"),
            "csemdist": lambda key: bucket.write(key, b"1", only_if_new=True),
        }
        for status, code in FAULTS:
            for name, write in writers.items():
                key = f"faults/{name}-{status}"
                proxy.next_faults = [(status, code)] * 2
                with suppress(OSError, obstore.exceptions.BaseError):
                    write(key)
                proxy.next_faults = []
                print(f"{status} {code}, {name}: the write is {'kept' if bucket.read(key) else 'lost'}")

        removers = {
            "s3fs": lambda path: files.rm(f"bucket/{path}", recursive=True),
            "obstore": lambda path: obstore_at(proxy).delete(
                [entry["path"] for entry in obstore_at(proxy).list(path).collect()]
            ),
            "csemdist": bucket.remove,
        }
        for name, remove in removers.items():
            for store in ("line[1].zarr", "line1.zarr"):
                bucket.write(f"{name}/{store}/zarr.json", b"{}")
            remove(f"{name}/line[1].zarr")
            print(f"Removing line[1].zarr beside line1.zarr, {name}: this leaves {bucket.names(name)}")


def disk_faults(folder):
    """Read one block of one array while the disk fails once, and while it does not show the chunk."""
    store = filled_store(folder)
    path = "sample_stats/lp"
    where = (0, slice(0, store.layout["block"]))
    array = zarr.open_array(store.location.url, path=path, mode="r")
    chunks = Chunks(store.location, patient=True, copies=store.copies)
    readers = {
        "zarr": (lambda: array[where], Path, "read_bytes"),
        "csemdist": (lambda: chunks.read([path], where)[path], disk, "open"),
    }
    for number in (errno.ESTALE, errno.ENOENT):
        for name, (read, module, function) in readers.items():
            with at_most(5), failing_once(module, function, number):
                try:
                    outcome = f"{np.isnan(read()).mean():.0%} of the draws are NaN"
                except (OSError, RunError) as error:
                    outcome = f"the read fails ({error})"
            print(f"{errno.errorcode[number]} once, {name}: {outcome}")


def failing_once(module, function, number):
    plain = getattr(module, function, open)
    faults = [OSError(number, os.strerror(number))]

    def failing(*arguments, **options):
        if faults:
            raise faults.pop()
        return plain(*arguments, **options)

    return mock.patch.object(module, function, failing, create=True)


def opening(folder):
    """Open all the groups with xarray, and load the data and the survey, as a summary does."""
    store = filled_store(folder)
    shutil.copytree(store.location.url, folder / "s3/bucket/filled.zarr")
    location = Location("s3://bucket/filled.zarr")
    with serving(folder) as proxy:
        stores = {
            "zarr on s3fs": partial(zarr.storage.FsspecStore.from_url, location.url, read_only=True),
            "zarr on obstore": lambda: zarr.storage.ObjectStore(obstore_at(proxy, "filled.zarr"), read_only=True),
            "csemdist": lambda: ZarrStore(location, read_ahead(location, whole=True)),
            "csemdist, as a worker": lambda: ZarrStore(
                location, read_ahead(location, whole=True, copies=ChainStore(location).copies)
            ),
        }
        for name, make_store in stores.items():
            seconds = []
            for delay in (0, DELAY, DELAY, DELAY):  # The first makes the connections.
                proxy.delay = delay
                proxy.calls.clear()
                began = time.perf_counter()
                groups = xr.open_groups(make_store(), engine="zarr", consolidated=False, zarr_format=3)
                groups["/observed_data"].load()
                groups["/constant_data"].load()
                seconds.append(time.perf_counter() - began)
            print(f"{name}: {min(seconds[1:]):.1f} s, in {proxy.calls.total()} calls")


def short_chains(folder):
    """The 200 tiny chains of ensemble.py."""
    text = "chains = 200\n[data]\nfile = 'data.csv'\n[water]\ndepth = 500\nresistivity = 0.3125\n"
    text += "[errors]\nusual = false\n[anneal]\nevaluations = 1000\ncycles = 2\n"
    text += "[model]\ntops = [500, 1000, 1100]\nresistivity = [0.1, 100]\nanisotropic = false\n"
    text += "[sample]\ndraws = 10\nwarmup = 0\n"
    path = thin_resistor(folder).with_name("short.toml")
    path.write_text(text)
    cost_of_arrays("200 short chains", path, folder)


def long_chains(folder):
    cost_of_arrays("thin-resistor", thin_resistor(folder), folder)


def cost_of_arrays(name, job, folder):
    """Run a job. Then write each chain's result and blocks again, and read each array whole, in both ways."""
    with local_client(1) as client:
        warm_up = Job.load(job, chains=2, sample={"draws": 10, "warmup": 0, "target_ess": None})
        csemdist.run(warm_up, folder / "warm.zarr", client=client, progress=False)
        began = cpu_seconds()
        csemdist.run(layered_job(job), folder / "out.zarr", client=client, progress=False)
        run_seconds = cpu_seconds() - began

    store = ChainStore(Location(str(folder / "out.zarr")))
    parts = []
    for chain in range(store.layout["chains"]):
        result = store.ledger.read(f"anneal/{chain}")["checksums"]
        parts.append(((chain,), store.chunks.read(result, (chain,))))
        for end in store.block_ends():
            if end > 0:
                parts.append(((chain, slice(store.block_start(end), end)), store.read_block(chain, end)))
    paths = {path for _, values in parts for path in values}
    arrays = {path: zarr.open_array(store.location.url, path=path) for path in paths}

    began = time.process_time()
    for where, values in parts:
        store.chunks.write(values, where)
    store.chunks.read(paths)
    our_seconds = time.process_time() - began

    began = time.process_time()
    for where, values in parts:
        for path in values:
            arrays[path][where] = values[path]
    for array in arrays.values():
        array[...]
    zarr_seconds = time.process_time() - began

    count = sum(len(values) for _, values in parts)
    print(f"{name}: {run_seconds:.1f} s of CPU. Its {count} chunks take {our_seconds:.2f} s,", end=" ")
    print(f"or {zarr_seconds:.2f} s by Zarr, which adds {(zarr_seconds - our_seconds) / run_seconds:.1%}")


def main():
    parts = parser_for(__doc__, s3_faults, disk_faults, opening, short_chains, long_chains).parse_args().parts
    print_machine()
    for part in parts:
        with scratch() as folder:
            part(folder)


if __name__ == "__main__":
    main()
