"""Files that other programs wrote: they read, and those with a known model invert to it."""

import json

import numpy as np
import pytest
from helpers import cli, write_table

import csemdist
from csemdist import Job
from csemdist.forward.layered.reference import reference_fields
from csemdist.kinds.layered.marine import CsemInversion
from csemdist.survey.earth import Stack
from csemdist.survey.geometry import COMPONENTS

SPECIMENS = {
    "mare2dem/demo.resp": (1300, 26),
    "mare2dem/demo_csem_mt.emdata": (635, 26),
    "mare2dem/mariana_2.3.emdata": (5952, 40),
    "mare2dem/triaxial_lead.resp": (80, 80),
    "occam/synthetic.data": (58, 1),
    "emgs/synthetic_01Tx001a_01Rx001a.nc": (840, 1),
}
OCCAM, EMGS = list(SPECIMENS)[-2:]
TRUTH = Stack.of([0, 320, 1500, 1600], [0.27, 1.8, 60, 2.5])
WINDOW, RESISTANCE = (1300, 1800), 200 * 1.8 + 6000 + 200 * 2.5
CENTRE = (200 * 1.8 * 1400 + 6000 * 1550 + 200 * 2.5 * 1700) / RESISTANCE


@pytest.mark.parametrize("name", SPECIMENS)
def test_other_peoples_files_read(shared, name):
    found = json.loads(cli("inspect", shared / name, "--json").output)
    assert (found["data"], found["sites"]) == SPECIMENS[name]


def job_for(path, folder, chains=4, **data):
    """The specimens are synthetic, from an isotropic earth and perfect instruments, and their job says so."""
    cli("init", path, "-o", folder / "job.toml", "--overwrite")
    return Job.load(
        folder / "job.toml",
        chains=chains,
        water={"resistivity": 0.27},
        errors={"usual": False},
        data={"relative_error": 0.02} | data,
        # The truth's interfaces are on this grid. Those of `init` lie 20 m off, and cannot hold it.
        model={"tops": [320, *range(500, 2001, 100), 2400], "thickness": None, "bottom": None, "anisotropic": False},
        sample={"draws": 300, "target_ess": None, "max_draws": None},
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [OCCAM, EMGS])
def test_the_specimens_invert_to_their_known_model(shared, client, tmp_path, name):
    tree = csemdist.run(job_for(shared / name, tmp_path), tmp_path / "out.zarr", client=client)
    assert np.median(tree.sample_stats.rms) == pytest.approx(1, abs=0.15)
    assert np.median(tree.csem.transverse_resistance(*WINDOW)) == pytest.approx(RESISTANCE, rel=0.1)
    if name == EMGS:  # Occam's 58 noisy data do not fix the depth so well; the next test is for them
        assert np.median(tree.csem.centre_of_resistivity(*WINDOW)) == pytest.approx(1550, abs=75)


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_occam_surveys_intervals_cover_the_truth_over_many_noise_draws(shared, client, tmp_path):
    """Each draw of the noise is one site of a line."""
    sounding, count = CsemInversion.read(job_for(shared / OCCAM, tmp_path)).sounding, 40
    survey, rng = sounding.survey, np.random.default_rng(0)
    noise = rng.standard_normal((count, len(survey), 2)) @ [1, 1j]
    data = (reference_fields(survey, TRUTH) + sounding.error * noise).ravel()
    columns = {name: getattr(survey, name) for name in ("frequency", "tx_azimuth", "tx_dip", "tx_length", "rx_azimuth")}
    columns |= {f"{end}_{axis}": getattr(survey, end)[:, k] for end in ("tx", "rx") for k, axis in enumerate("xyz")}
    columns |= {"component": np.array(COMPONENTS)[survey.component], "error": sounding.error}
    columns = {name: np.tile(column, count) for name, column in columns.items()}
    sites = np.repeat(np.arange(count), len(survey))
    write_table(tmp_path / "draws.csv", site=sites, **columns, real=data.real, imag=data.imag)
    job = job_for(
        shared / OCCAM, tmp_path, chains=2, file="draws.csv", separate="sites", phase="lead", relative_error=0
    )
    tree = csemdist.run(job, tmp_path / "out.zarr", client=client, progress=False)

    for quantity, truth in (("centre_of_resistivity", CENTRE), ("transverse_resistance", RESISTANCE)):
        draws = [getattr(site.csem, quantity)(*WINDOW).values.ravel() for site in tree.sites.children.values()]
        low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=1)
        covered = int(np.sum((low < truth) & (truth < high)))
        print(f"{quantity}: {covered} of {count} cover {truth:.0f}; medians {median.mean():.0f} ± {median.std():.0f}")
        assert covered >= 31  # honest 90 % intervals fall short of this once in 200 tries
