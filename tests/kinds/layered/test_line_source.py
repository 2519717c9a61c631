"""Kamel and Elkattan's physics and inversions."""

import numpy as np
import pytest
from helpers import cli, read_fields, write_table
from scipy.constants import epsilon_0

import csemdist
from csemdist import InputError, Job
from csemdist.examples import write_example
from csemdist.kinds.layered.examples.kamel_elkattan import CASES
from csemdist.samplers.posterior import evaluate, expansion

MU_0 = 4e-7 * np.pi


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rocks")
    write_example("sandstone-basalt", folder)
    return Job.load(folder / "job.toml", data={"relative_error": 0.01}).problem()


def vertical_wavenumber(problem, conductivity, permittivity, permeability):
    omega, data = 2 * np.pi * problem._inversion.data["frequency"], problem._inversion.data
    return np.sqrt(
        data["wavenumber"] ** 2
        - omega * MU_0 * permeability * (omega * epsilon_0 * permittivity - 1j * conductivity)
        + 0j
    )


def test_a_half_space_in_closed_form(problem):
    air, ground = vertical_wavenumber(problem, 0, 1, 1), vertical_wavenumber(problem, 1e-3, 9, 1.2)
    expected = -2j * np.pi * problem._inversion.data["frequency"] * MU_0 / (air + ground / 1.2)
    np.testing.assert_allclose(problem.predict([3, 3, 3], 9, 1.2), expected, rtol=1e-12)


def test_two_layers_against_matching_the_fields_at_each_interface(problem):
    conductivity, permittivity, permeability = np.array(
        [(0, 1, 1), (2e-4, 9, 1.015), (1e-3, 12, 1.1), (1e-5, 4, 1.3)]
    ).T
    gammas = np.array(
        [vertical_wavenumber(problem, *layer) for layer in zip(conductivity, permittivity, permeability, strict=True)]
    ).T
    expected = []
    for gamma, frequency in zip(gammas, problem._inversion.data["frequency"], strict=True):
        (q0, q1, q2, q3), (_, e1, e2, _) = gamma / permeability, np.exp(-500 * gamma)
        # The waves: up in the air; down and up in each layer; down in the basement. E and E'/μ must match.
        system = [
            [1, -1, -e1, 0, 0, 0],
            [-q0, -q1, q1 * e1, 0, 0, 0],
            [0, e1, 1, -1, -e2, 0],
            [0, -q1 * e1, q1, q2, -q2 * e2, 0],
            [0, 0, 0, e2, 1, -1],
            [0, 0, 0, -q2 * e2, q2, q3],
        ]
        expected.append(np.linalg.solve(system, [0, 2j * np.pi * frequency * MU_0, 0, 0, 0, 0])[0])
    np.testing.assert_allclose(
        problem.predict(-np.log10(conductivity[1:]), permittivity[1:], permeability[1:]), expected, rtol=1e-10
    )


def test_derivatives(problem):
    x = np.array([3.5, 3.0, 4.0, 9, 12, 4, 1.01, 1.1, 1.3])
    expected = [
        (problem.predict(*np.split(x + dx, 3)) - problem.predict(*np.split(x - dx, 3))) / 2e-5
        for dx in 1e-5 * np.eye(9)
    ]
    np.testing.assert_allclose(
        problem.jacobian(*np.split(x, 3)).T / problem.error, expected / problem.error, rtol=1e-5, atol=1e-6
    )
    posterior, x = problem._inversion.posterior(None), problem._inversion.model.scatter(np.random.default_rng(0))
    expected = [
        (evaluate(posterior, x + dx)[1] - evaluate(posterior, x - dx)[1]) / 2e-6 for dx in 1e-6 * np.eye(len(x))
    ]
    np.testing.assert_allclose(expansion(posterior, x, 1.0)[0], expected, rtol=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_noise_free_data_give_back_every_value(case, client, tmp_path):
    write_example(case, tmp_path)
    best = (
        csemdist.run(Job.load(tmp_path / "job.toml", chains=2), tmp_path / "out", client=client, progress=False)
        .csem.solutions()
        .isel(solution=0)
    )
    np.testing.assert_allclose(
        np.transpose([1 / best.resistivity, best.permittivity, best.permeability])[:2], CASES[case], rtol=0.01
    )
    assert "εr = " in cli("summary", tmp_path / "out").output


@pytest.mark.slow
def test_with_noise_the_posterior_shows_what_is_not_resolved(client, tmp_path):
    write_example("basalt-granite", tmp_path)
    rows, rng = np.genfromtxt(tmp_path / "data.csv", delimiter=",", names=True), np.random.default_rng(0)
    clean = read_fields(tmp_path / "data.csv")
    noisy = clean + 0.01 * np.abs(clean) * (rng.standard_normal(len(rows)) + 1j * rng.standard_normal(len(rows)))
    write_table(
        tmp_path / "data.csv",
        frequency=rows["frequency"],
        wavenumber=rows["wavenumber"],
        real=noisy.real,
        imag=noisy.imag,
    )
    job = Job.load(tmp_path / "job.toml", chains=4, data={"relative_error": 0.01}, sample={"draws": 400})
    tree = csemdist.run(job, tmp_path / "out.zarr", client=client)
    spread = tree.diagnostics.to_dataset().sel(statistic="sd") * np.sqrt(12)
    assert tree.diagnostics.attrs["converged"]
    assert spread.log10_rho[0] / np.log10(500) < 0.01
    assert float(spread.permittivity[1]) / (18.9 - 4.8) == pytest.approx(1, abs=0.1)
    assert cli("report", tmp_path / "out.zarr").status == 0


def test_bad_line_source_jobs(tmp_path):
    write_example("basalt-granite", tmp_path)
    for changes, words in (
        ({"data": {"phase": "lag"}}, "runs the wrong way"),
        ({"data": {"relative_error": 0}}, "row 2: real is .* with no error"),
        ({"model": {"layers": [{"thickness": 5}]}}, "Give each layer a rock"),
        ({"water": {"depth": 5, "resistivity": 1}}, "Remove .water."),
    ):
        with pytest.raises(InputError, match=words):
            Job.load(tmp_path / "job.toml", **changes).problem()
