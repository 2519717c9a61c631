"""A file past the limit on rows is refused by counting them, before any is read."""

import zipfile

import pytest
import specimens

from csemdist import InputError, limits
from csemdist.survey.formats.reading import parse

HEADER, ROW = "frequency,offset,real,imag", "0.25,1000,5e-11,-3e-11"


@pytest.fixture(autouse=True)
def _low_limit(monkeypatch):
    monkeypatch.setattr(limits, "ROWS_IN_FILE", 10)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_the_limit_counts_rows_and_not_comments_or_blank_lines(monkeypatch, encoding, line_end):
    lines = [HEADER, *[ROW, "# tow 2", ""] * 10]
    assert len(parse(line_end.join([*lines, ""]).encode(encoding), "data").sounding) == 10
    monkeypatch.delattr("pandas.read_csv")
    with pytest.raises(InputError, match="data: there are more than the limit of 10 rows"):
        parse(line_end.join([*lines, ROW, ""]).encode(encoding), "data")


@pytest.mark.parametrize("name", ["xlsx", "emdata"])
def test_other_formats_are_counted_first_too(monkeypatch, name):
    content = specimens.every_format()[name]
    monkeypatch.setattr("csemdist.survey.formats.emdata.reading.split_blocks", None)
    monkeypatch.setattr("openpyxl.load_workbook", None)
    with pytest.raises(InputError, match="limit of 10 rows"):
        parse(content, "data")


def test_a_bundles_parquet_table_is_counted_by_its_metadata(tmp_path):
    pytest.importorskip("csemx")
    from pyarrow import parquet, table

    parquet.write_table(table({"frequency": [1.0] * 11}), tmp_path / "data.parquet")
    with zipfile.ZipFile(tmp_path / "bundle.zip", "w") as archive:
        archive.writestr("manifest.yaml", "format: csemx")
        archive.write(tmp_path / "data.parquet", "data.parquet")
    with pytest.raises(InputError, match=r"data\.parquet: there are more than the limit of 10 rows"):
        parse((tmp_path / "bundle.zip").read_bytes(), "bundle")
