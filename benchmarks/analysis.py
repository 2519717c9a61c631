"""Time and memory of `summary` and the density plot on 10 million draws of 50 layers, and on a tenth of that.

The draws are random numbers written straight into a store, which takes about 4 GB of disk.
"""

import argparse
import sys

from common import peak_of, print_machine, scratch, sized, some, thin_resistor

import numpy as np

from csemdist import Job
from csemdist.scheduling.submission import pack
from csemdist.store.chains import ChainStore
from csemdist.store.create import create
from csemdist.store.location import Location

DRAWS, BLOCK, LAYERS = sized(10_000, 100), sized(1000, 100), 50
DENSITY = "import sys, csemdist; csemdist.open(sys.argv[1]).csem.plot.density().figure.savefig(sys.argv[1] + '.png')"


def fill(folder, chains):
    """No summary is stored, so `summary` has to work it out."""
    url, rng = str(folder / f"{chains}.zarr"), np.random.default_rng(0)
    job = Job.load(
        thin_resistor(folder),
        chains=chains,
        model={"thickness": 2500 / (LAYERS - 1)},
        sample={"draws": DRAWS, "warmup": 0},
    )
    design = pack(job, url).design
    design["layout"]["block"] = BLOCK
    create(Location(url), design, overwrite=False)
    store = ChainStore(Location(url))
    for chain in range(chains):
        store.save_result(chain, {"anneal/log10_rho": np.full(LAYERS, 0.5), "anneal/lp": np.zeros(())}, {})
        for end in store.block_ends():
            values = {path: np.zeros(BLOCK) for path in store.layout["arrays"]}
            values |= {
                "posterior/log10_rho": rng.normal(0.5, 0.2, (BLOCK, LAYERS)),
                "sample_stats/rms": rng.normal(1, 0.01, BLOCK),
            }
            store.save_block(chain, end, values, {})
    store.ledger.put("outcome/0", {"state": "done"})
    return url


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chains", type=int, default=sized(1000, 20), help=f"of {DRAWS} draws, in the larger store")
    chains = parser.parse_args().chains
    print_machine()
    print("| | A tenth | All | Ratio of times |\n" + "|---" * 4 + "|")
    with scratch() as folder:
        stores = [fill(folder, count) for count in some([chains // 10, chains])]
        for name, command in (("`summary`", ("-m", "csemdist", "summary")), ("density plot", ("-c", DENSITY))):
            costs = [peak_of(sys.executable, *command, store) for store in stores]
            cells = " | ".join(f"{seconds:.0f} s, {megabytes:.0f} MB" for seconds, megabytes in costs)
            print(f"| {name} | {cells} | {costs[-1][0] / costs[0][0]:.1f} |", flush=True)


if __name__ == "__main__":
    main()
