"""The kinds of MARE2DEM model, and which of their regions are the sea."""

import json

import numpy as np
import pytest
from helpers import cli, read_fields, refusal
from section_models import resistivity_text, write_mare2dem

from csemdist.modelling.section_files import SectionFiles


def section_of(folder, text):
    return SectionFiles(write_mare2dem(folder, values=text)).read(None)[0]


def test_tiz_ratio_gives_the_vertical_resistivity_and_its_ratio_to_the_horizontal(tmp_path):
    section = section_of(tmp_path, resistivity_text("tiz_ratio", ("1e13 1", "0.3 1", "3 1.5", "100 4")))
    assert section.resistivity[1:].tolist() == [[0.3, 0.3, 0.3], [2, 2, 3], [25, 25, 100]]
    text = resistivity_text("tiz_ratio", ("1e13 1", "0.3 1", "3 0", "100 4"))
    assert "ratio" in refusal("inspect", write_mare2dem(tmp_path, values=text))


def test_older_triaxial_rows_and_the_key_poly_file_are_read(tmp_path):
    rows = [row + " 0" * 16 for row in ("1e13 1e13 1e13", "0.3 0.3 0.3", "1 2 3", "40 50 60")]
    text = resistivity_text("triaxial", rows).replace("Model File", "Poly File")
    assert len(text.splitlines()[-1].split()) == 25
    assert section_of(tmp_path, text).resistivity[2:].tolist() == [[1, 2, 3], [40, 50, 60]]
    assert "too many columns" in refusal("inspect", write_mare2dem(tmp_path, values=text.replace("triaxial", "tiz")))


@pytest.mark.parametrize(
    ("top", "under", "water"),
    [("0.3", "1", [1]), ("0.3 1", "1", [1]), ("2", "10", [1]), ("2 1", "10", []), ("10", "100", []), ("2", "2", [1])],
)
def test_land_is_not_taken_for_the_sea(tmp_path, top, under, water):
    """The second number of a row frees its resistivity."""
    section = section_of(tmp_path, resistivity_text(rows=("1e13", top, under, "100")))
    assert np.flatnonzero(section.is_water).tolist() == water


def test_the_shared_land_model_has_no_water(shared):
    contents = json.loads(cli("inspect", shared / "cases/misread/land.0.resistivity", "--json").output)
    assert (contents["resistivities"], contents["water_resistivities"]) == ([10, 10], None)


def test_the_shared_ratio_model_gives_empymods_fields(shared, tmp_path):
    survey, model = (shared / "cases/misread" / name for name in ("ratio.csv", "ratio.0.resistivity"))
    assert cli("forward", survey, model, "-o", tmp_path / "o.csv", "--workers", 1).status == 0
    np.testing.assert_allclose(read_fields(tmp_path / "o.csv"), read_fields(survey), rtol=0.005)
