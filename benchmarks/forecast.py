"""The range that `run --check` gives for a job's time, beside the time that it then takes."""

import argparse
import time

from common import layered_job, print_machine, scratch, sized

import csemdist
from csemdist.examples import write_example
from csemdist.scheduling.forecast import duration
from csemdist.scheduling.submission import checked

BRIEF = {"chains": 4, "sample": {"draws": 300, "target_ess": None}}
JUMPING = {"kind": "transdimensional", "bottom": 3000, "resistivity": [0.1, 100]}
CASES = {
    "thin-resistor": ("thin-resistor", {}),
    "isotropic": ("thin-resistor", BRIEF | {"model": {"anisotropic": False}}),
    "100 layers": ("thin-resistor", {"chains": 2, "sample": BRIEF["sample"], "model": {"thickness": 25}}),
    "metropolis": ("thin-resistor", {"sample": {"method": "metropolis", "target_ess": None}}),
    "frechet": ("thin-resistor", {"sample": {"method": "frechet", "target_ess": None}}),
    "transdimensional": ("thin-resistor", {"chains": 2, "sample": BRIEF["sample"], "model": JUMPING}),
    "target": ("target", {}),
    "skrede": ("skrede", {}),
    "basalt-granite": ("basalt-granite", {}),
    "waterflood": ("waterflood", {}),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=sized(list(CASES), ["isotropic"]))
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    print_machine()
    print("| Job | Forecast | Taken |\n|---|---|---|")
    for name in options.cases:
        with scratch() as folder:
            write_example(CASES[name][0], folder)
            job = layered_job(folder / "job.toml", **CASES[name][1])
            forecast, began = checked(job).forecast, time.monotonic()
            csemdist.run(
                job, folder / "out.zarr", progress=False, **sized({"workers": options.workers}, {"in_process": True})
            )
            least, most = forecast.first.least(options.workers), forecast.capped.most(options.workers)
            taken = time.monotonic() - began
            print(f"| {name} | {duration(least)} to {duration(most)} | {duration(taken)} |", flush=True)


if __name__ == "__main__":
    main()
