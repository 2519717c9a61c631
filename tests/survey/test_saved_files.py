"""Tables as people save them: dashes, spaces and accents that look alike, empty columns, and code pages."""

import io
import unicodedata

import numpy as np
import openpyxl
import pytest

from csemdist import InputError
from csemdist.survey.formats.reading import parse
from csemdist.survey.parsing.text import decode

HEADER = ["site", "frequency", "component", "tx_x", "tx_y", "tx_z", "rx_x", "rx_y", "rx_z", "real", "imag"]
UNITS = ["-", "Hz", "-", "km", *["m"] * 5, "-", "-"]
DASHES = "\u2212\u2010\u2011\u2012\u2013\u2014\u2015\ufe63\uff0d"


def rows(*sites):
    """Three sources for each name, with the receivers 500 m apart."""
    return [
        [site, "1", "Ex", str(-1000 * source), "0", "470", str(500 * place), "0", "500", "-2.5e-12", "1e-13"]
        for place, site in enumerate(sites)
        for source in (1, 2, 3)
    ]


def as_csv(lines, encoding="utf-8"):
    return "".join(",".join(line) + "\n" for line in lines).encode(encoding)


def as_workbook(lines):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for line in lines:
        book.active.append(line)
    book.save(content)
    return content.getvalue()


def sites_in(content):
    return list(dict.fromkeys(parse(content, "data").sounding.survey.site))


both = pytest.mark.parametrize("saved", [as_csv, as_workbook])


@both
def test_every_dash_is_a_minus_sign(saved):
    lines = [[cell.replace("-", dash) for cell in line] for dash in DASHES + "\u00ad" for line in rows("A")]
    sounding = parse(saved([HEADER, *lines]), "data").sounding
    assert sounding.observed.tolist() == [-2.5e-12 + 1e-13j] * len(lines)
    assert set(sounding.survey.tx[:, 0]) == {-1000, -2000, -3000}


def test_a_dash_does_not_settle_a_doubtful_comma():
    with pytest.raises(InputError, match="decimals or thousands"):
        parse("frequency;offset;real;imag\n1;\u20131,500;2;3\n".encode(), "data")


@both
@pytest.mark.parametrize("dash", ["-", "---", "\u2013", "\u2014", "(-)", "[\u2212]", "====="])
def test_rows_of_dashes_under_the_header(saved, dash):
    rule, units = [dash] * len(HEADER), [dash if unit == "-" else unit for unit in UNITS]
    for under, offset in (([rule], -1e3), ([[dash]], -1e3), ([units], -1e6), ([rule, units, rule], -1e6)):
        sounding = parse(saved([HEADER, *under, *rows("A")]), "data").sounding
        assert (len(sounding), sounding.survey.tx[0, 0], sounding.notes) == (3, offset, ())


@both
def test_names_that_look_alike_are_one_site(saved):
    name = "Sør Å-1"
    spaces = [name.replace(" ", space) for space in ("\u00a0", "\u2009", "\u202f", "\u3000", "  ")]
    unseen = [name[:2] + mark + name[2:] + mark for mark in "\u200b\u200d\u200e\u2060\ufeff\u00ad"]
    dashes = [name.replace("-", dash) for dash in DASHES]
    forms = [unicodedata.normalize("NFD", name), name.replace("1", "\uff11"), name + "\u00a0"]
    assert sites_in(saved([HEADER, *rows(*spaces, *unseen, *dashes, *forms, name, "Sør A-1")])) == [name, "Sør A-1"]


def test_a_name_with_one_spelling_keeps_it():
    names = ["A\u20131", "センター", "R²"]
    assert sites_in(as_csv([HEADER, *rows(*names)])) == names


@both
@pytest.mark.parametrize("blank", ["", " ", "\u00a0", "\u2014", "NaN"])
def test_an_empty_site_column_is_no_column(saved, blank):
    assert sites_in(saved([HEADER, *rows(blank, blank)])) == ["1", "2"]
    partly = rows("A", blank)
    partly[1][0] = blank  # as under a merged cell
    assert parse(saved([HEADER, *partly]), "data").sounding.survey.site.tolist() == ["A"] * 3 + ["unnamed 1"] * 3


WESTERN = ["Ø1", "Å", "Sør", "Ærø", "Blåbær", "ÆØÅ", "Süß", "Conceição", "Þór", "Sør–Øst", "5°N"]
OTHERS = {
    "cp1251": ["Станция 1", "ПК12"],
    "shift-jis": ["測点1", "サイト3"],
    "gbk": ["测点1", "南海"],
    "euc-kr": ["동해"],
}
LONG = rows("A") * 2000  # 300 kB of ASCII, which is more than a detector reads unless it is told to


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["Ա1", "վλ", "Ã©", "+AGE-", "~{AB~}", *WESTERN, *sum(OTHERS.values(), [])])
def test_valid_utf8_is_never_changed(name):
    assert sites_in(as_csv([HEADER, *rows(name)])) == [name]
    for lines in ([*LONG, [name]], [["# coding: cp1252"], [name]], [["GIF89a"], [name]]):
        assert decode(as_csv(lines), "data") == "".join(",".join(line) + "\n" for line in lines)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_each_form_of_unicode_is_read(encoding, mark):
    assert sites_in(mark.encode(encoding) + as_csv([HEADER, *rows("Sør", "南海")], encoding)) == ["Sør", "南海"]


@pytest.mark.parametrize("name", WESTERN)
def test_a_western_name_is_read_early_or_late_in_a_file(name):
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert sites_in(as_csv([HEADER, *rows(name)], "cp1252")) == [name]
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert decode(as_csv([*LONG, [name]], "cp1252"), "data").endswith(f"\n{name}\n")


@pytest.mark.parametrize("encoding", OTHERS)
def test_another_code_page_keeps_its_numbers_and_its_sites_apart(encoding):
    lines = [HEADER, *rows(*OTHERS[encoding])]
    with pytest.warns(UserWarning, match="save it as UTF-8"):
        found = parse(as_csv(lines, encoding), "data").sounding
    assert np.array_equal(found.observed, parse(as_csv(lines), "data").sounding.observed)
    assert len(set(found.survey.site)) == len(OTHERS[encoding])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("padding", [b"\x1a", bytes(500)])
def test_padding_after_the_text_is_dropped(padding):
    assert decode(b"top,resistivity\r\n0,0.3\r\n" + padding, "data") == "top,resistivity\n0,0.3\n"
