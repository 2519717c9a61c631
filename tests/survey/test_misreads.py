"""Files that could be misread in silence."""

import re

import pytest
import specimens
from helpers import cli

from csemdist import InputError
from csemdist.survey.formats.model_table import read_stack
from csemdist.survey.formats.reading import joined, parse
from csemdist.survey.formats.well_log import read_log

OFFSET_TABLE = "frequency,offset,real,imag\n1,1000,1e-12,2e-12\n1,2000,3e-13,4e-13\n"


@pytest.mark.parametrize(
    "text",
    [
        "# frequency,offset,real,imag,error\n" + OFFSET_TABLE,
        "Both real and imag by offset and frequency\n" + OFFSET_TABLE,
        OFFSET_TABLE.replace("2e-12", "2e-12 # noisy"),
        "site," + OFFSET_TABLE.replace("\n1,", "\n#1,1,"),
        OFFSET_TABLE.replace("imag", "imag,tx_azimuth").replace("2e-12", "2e-12,0").replace("4e-13", "4e-13,0")
        + "1,3000,1e-14,1e-14,-999\n",
    ],
)
def test_titles_comments_and_null_values_leave_the_data(text):
    assert parse(text.encode(), "f").sounding.observed.tolist() == [1e-12 + 2e-12j, 3e-13 + 4e-13j]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frequency,offset,component,real (T/Am),imag\n1,900,Hy,1,2\n", "unit of B"),
        ("frequency,offset,component,real (1/m2),imag\n1,900,By,1,2\n", "unit of H"),
        (
            "frequency,offset,amplitude,phase\n" + "".join(f"1,{n}00,1e-{n},{-0.9 * n}\n" for n in range(1, 12)),
            "radians",
        ),
    ],
)
def test_doubtful_units_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text.encode(), "f")


def test_a_model_file_loses_no_column_or_digit_in_silence(tmp_path):
    path = tmp_path / "model.csv"
    path.write_text("top,resistivity,rho_v\n0,0.3,0.3\n500,1,3\n")
    with pytest.raises(InputError, match="vertical_resistivity"):
        read_stack(path)
    path.write_text("top;resistivity\n0;0,3\n1.500;1\n")
    with pytest.warns(UserWarning, match="read as 1500"):
        read_stack(path)


def test_receivers_in_several_files_stay_apart():
    def file(name, x):
        text = f"frequency,component,tx_x,tx_y,tx_z,rx_x,rx_y,rx_z,real,imag\n1,Ex,900,0,470,{x},0,500,1,1\n"
        return parse(text.encode(), name).sounding

    assert joined([file("a.csv", 0), file("b.csv", 5000), file("c.csv", 0)]).survey.site.tolist() == [
        "a:1",
        "b:1",
        "a:1",
    ]
    assert joined([file("a.csv", 0), file("c.csv", 0)]).survey.site.tolist() == ["1", "1"]


def test_init_marks_the_seafloor_as_a_guess_on_a_slope(tmp_path):
    rows = "".join(f"1,Ex,{x},0,{970 + 0.02 * x},0,0,1000,1e-12,1e-12\n" for x in range(1000, 8000, 1000))
    (tmp_path / "data.csv").write_text("frequency,component,tx_x,tx_y,tx_z,rx_x,rx_y,rx_z,real,imag\n" + rows)
    cli("init", tmp_path / "data.csv", "-o", tmp_path / "job.toml")
    text = (tmp_path / "job.toml").read_text()
    assert re.search(r"\ndepth = 1000.0 +# GUESS", text)
    assert re.search(r"\nsource_height = 30 +# GUESS", text)


def test_emgs_noise_must_have_the_rows_of_the_data():
    content = specimens.emgs()
    with pytest.raises(InputError, match="differ in their channels"):
        parse(b"Ex   ".join(content.rsplit(b"Ex Hy", 1)), "f")


def test_a_log_with_text_for_depths_is_refused(tmp_path):
    (tmp_path / "log.las").write_text("~V\nVERS. 2.0 :\n~W\n~C\nDEPT.M :\nRT.OHMM :\n~A\nx 2\n3 4\n")
    with pytest.raises(InputError, match="holds text"):
        read_log(tmp_path / "log.las")
