"""What a worker loads at start: `dask worker --preload workers/preload.py`.

Run as a script, it compiles the kernels ahead, by running a few draws of each kind of job.
"""

import tempfile
from pathlib import Path

import csemdist
from csemdist.examples import write_example
from csemdist.service.preload import dask_setup  # noqa: F401

BRIEF = {"draws": 1, "warmup": 0, "temperatures": 1, "target_ess": None}
KINDS = [
    {"kind": "layers", "thickness": 1000},
    {"kind": "target", "background": 2, "depth": [600, 1500], "thickness": 100, "resistivity": [1, 100]},
    {"kind": "transdimensional", "bottom": 3000, "resistivity": [0.1, 100], "interfaces": [1, 3]},
    {"kind": "profile", "bottom": 3000, "layers": 10, "polynomial": 0, "resistors": 1, "gaussians": 0},
]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_example("thin-resistor", Path(folder))
        for model, method in [*((kind, "auto") for kind in KINDS), (KINDS[0], "metropolis"), (KINDS[0], "frechet")]:
            job = csemdist.Job.load(Path(folder, "job.toml"), chains=1, model=model, sample=BRIEF | {"method": method})
            csemdist.run(job, Path(folder, "out.zarr"), workers=1, overwrite=True, progress=False)
