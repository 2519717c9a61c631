"""What pandas would get wrong by itself: row numbers, short rows, words that it takes for values, and stray cells."""

import io
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

from csemdist import InputError
from csemdist.survey.parsing.table import table_in
from csemdist.survey.parsing.units import LENGTH

SCHEMA = {"site": None, "x": LENGTH, "depth": LENGTH}


def read(text):
    return table_in(text.encode(), SCHEMA, "f")


def read_sheet(rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.create_sheet("empty")
    content = io.BytesIO()
    book.save(content)
    return table_in(content.getvalue(), SCHEMA, "f")


@pytest.mark.parametrize("form", ["{!r}", "{:.17g}", "{:.25e}"])
@pytest.mark.parametrize("mark", ".,")
def test_numbers_keep_every_bit(form, mark):
    random_bits = np.random.default_rng(0).integers(0, 0x7FF << 52, 2000)
    values = np.append(random_bits.view(float), [-0.0, 5e-324, 0.1, 1e23])
    cells = [form.format(value).replace(".", mark) for value in values.tolist()]
    table = read("x;depth\n" + "".join(f"{cell};-0\n" for cell in cells))
    assert table.columns["x"].tobytes() == values.tobytes()
    assert np.signbit(table.columns["depth"]).all()


def test_rows_keep_the_numbers_of_their_lines(monkeypatch):
    monkeypatch.setattr("csemdist.survey.parsing.table._BATCH", 2)
    text = 'Title\n\nsite,x,depth\n,km,m\nA,1,2\n\n# a 5" pipe\n"B\nC",3,4\n,,\nsite,x (km),depth (m)\nD,5d0,6,,\n'
    table = read(text)
    assert table.row.tolist() == [5, 8, 12]
    assert table.columns["x"].tolist() == [1000, 3000, 5000]
    with pytest.raises(InputError, match="row 13: depth is 'deep'"):
        read(text + "E,7,deep\n")


def test_the_decimal_mark_holds_for_the_whole_file(monkeypatch):
    monkeypatch.setattr("csemdist.survey.parsing.table._BATCH", 1)
    with pytest.warns(UserWarning, match="read as 1500"):
        assert read("x;depth\n0,5;1\n1.500;2\n").columns["x"].tolist() == [0.5, 1500]


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", "   "])
@pytest.mark.parametrize("row", ["A 1", "A 1 2 3", '"A" 1'])
def test_a_row_with_a_cell_too_few_or_too_many_is_refused(delimiter, row):
    with pytest.raises(InputError, match="row 3: there are . cells under a header of 3"):
        read(f"site x depth\nA 1 2\n{row}\n".replace(" ", delimiter))


def test_an_open_quote_swallows_no_rows():
    with pytest.raises(InputError, match="row 2: a quote opens"):
        read('site,x,depth,note\nA"1,1,2,"soft\nB,3,4,hard\n')


def test_words_are_not_taken_for_values():
    assert read("site,x,depth\nNA,1,2\n007,3,4\n").columns["site"].tolist() == ["NA", "007"]
    with pytest.raises(InputError, match="row 2: depth is 'TRUE'"):
        read("x,depth\n1,TRUE\n")
    with pytest.raises(InputError, match="row 3: depth is 'True'"):
        read_sheet([["x", "depth"], [1, 1], [2, True]])


def test_a_sheet_keeps_its_row_numbers_and_its_names():
    rows = [[], ["Title"], ["site", "x", "depth"], ["#1", 0.1, "#DIV/0!"], [], ["# a note, too"], ['A, "B" # 2', 1e-13]]
    table = read_sheet(rows)
    assert table.row.tolist() == [4, 7]
    assert table.columns["site"].tolist() == ["#1", 'A, "B" # 2']
    assert table.columns["x"].tolist() == [0.1, 1e-13]
    assert np.isnan(table.columns["depth"]).all()


def test_stray_cells_in_a_sheet():
    rows = [["x", "depth"], [1, 2]]
    assert read_sheet(rows, ZZ2="far away").row.tolist() == [2]
    with pytest.raises(InputError, match="row 2: there are 3 cells"):
        read_sheet(rows, C2=3)
    with pytest.raises(InputError, match="column XFD and row 1048576"):
        read_sheet(rows, XFD1048576="the last cell")


def test_pandas_is_not_imported_until_a_table_is_read():
    code = "import sys, csemdist.survey.formats.reading; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
