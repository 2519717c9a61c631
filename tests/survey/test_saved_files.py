"""Tables as people save them: dashes, spaces and accents that look alike, empty columns, and code pages."""

import io
import unicodedata

import numpy as np
import openpyxl
import pytest

from csemdist import InputError
from csemdist.survey.formats.reading import parse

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


RUSSIAN = ["Станция 1", "Пункт-2", "ПК12", "Северная", "КАСПИЙ", "Ст. 4"]
CODE_PAGES = {
    "cp1251": ("Windows-1251", RUSSIAN),
    "koi8-r": ("KOI8-R", RUSSIAN),
    "cp866": ("code page 866", RUSSIAN),
    "shift-jis": ("Shift-JIS", ["測点1", "観測点A", "東京", "サイト3"]),
    "gbk": ("GBK", ["测点1", "站位2", "南海", "接收站"]),
    "big5": ("Big5", ["測點1", "測站2", "南海", "接收站"]),
    "euc-kr": ("EUC-KR", ["측점1", "관측점", "동해", "수신기"]),
    "cp1252": ("Windows-1252", ["Ø1", "Å", "Sør", "Ærø", "Blåbær", "ÆØÅ", "Süß", "Conceição", "Þór", "Sør–Øst", "5°N"]),
}


@pytest.mark.parametrize("encoding", CODE_PAGES)
def test_names_in_a_code_page_are_read_alone_or_together(encoding):
    called, names = CODE_PAGES[encoding]
    for chosen in [names, *([name] for name in names)]:
        with pytest.warns(UserWarning, match=f"read as {called}.*a guess"):
            assert sites_in(as_csv([HEADER, *rows(*chosen)], encoding)) == chosen


def test_one_name_late_in_a_long_file_is_enough():
    with pytest.warns(UserWarning, match="Windows-1251"):
        survey = parse(as_csv([HEADER, *rows("A") * 2000, *rows("Южная")], "cp1251"), "data").sounding.survey
    assert np.unique(survey.site).tolist() == ["A", "Южная"]
