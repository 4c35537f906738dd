import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from zonal.errors import InputError
from zonal.files.atomic import atomic_path, check_writable
from zonal.files.limits import MAX_TEXT_BYTES
from zonal.files.netcdf import read_netcdf, write_netcdf
from zonal.files.tables import read_table
from zonal.files.timeseries import read_timeseries

CLEAN = "node,demand\n007,1250.5\nNA,-0.25\nÅrhus,3\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def read_demand(path):
    table = read_table(path, required=("node", "demand"))
    values, problems = table.numbers([table.find("demand")])
    return problems or dict(zip(table.labels("node"), values[:, 0], strict=True))


def saved(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS.replace("1250", "1.250"),
        SEMICOLONS.replace(";", "\t"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n,,,\r\n"),
        CLEAN.replace("node,demand", " NODE , Demand\u00a0").replace("Å", "A\u030a"),
        CLEAN.replace("1250.5", '"1,250.5"').replace("-", "\u2212"),
        "Demand, by node; 2024\n\n" + CLEAN,
        'note,demand,node\n"a, b",3,Århus\n,-0.25,NA\n"two\nlines",1250.5,007',
    ],
)
def test_spellings_of_a_table_read_alike(tmp_path, content):
    assert read_demand(saved(tmp_path, content)) == {"007": 1250.5, "NA": -0.25, "Århus": 3}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("node;demand\na;1,250\n", 1.25),
        ("node,demand\na,1.250\n", 1.25),
        ("node;demand\na;1.250\nb;0,5\n", 1250),
        ("node;demand\na;1.250\nb;0.5\n", 1.25),
        ("node;demand\n1.1;2\na;1,250\n", 1.25),
    ],
)
def test_other_numbers_or_the_delimiter_settle_the_decimal_mark(tmp_path, content, expected):
    assert read_demand(saved(tmp_path, content))["a"] == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("node;demand\na;1.250\n", "'1.250' is ambiguous"),
        ('node,demand\na,"1,250"\n', "'1,250' is ambiguous"),
        ("node,demand\na,NaN\n", "'NaN' is not a number"),
        ("node,demand\na,1_0\n", "'1_0' is not a number"),
        ("node,demand\na,\n", "is empty"),
    ],
)
def test_doubtful_numbers_name_their_row(tmp_path, content, cause):
    (problem,) = read_demand(saved(tmp_path, content))
    assert f"table.csv, row 2: demand {cause}" in problem


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("node,demand\na,1,5\n", "row 2: has more cells"),
        ("node,load\na,1\n", "no column demand; row 1 has node, load"),
        ("node,demand,Demand\na,1,2\n", "more than one column"),
        ("node,demand\na,1\nb", "cut off"),
        ('node,demand\n"a,1\nb,2\n', "row 2: a quotation mark"),
        ("node,demand\nÅ,1\n".encode() + b"\xd8,2\n", "line 3: the encoding is mixed"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" * 9, "is not text"),
        (b"PK\x03\x04 broken", "damaged"),
        (b"", "empty"),
    ],
)
def test_broken_tables_are_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_demand(saved(tmp_path, content))


def test_an_oversized_table_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="above the limit of 200 MB"):
        read_table(tmp_path / "big.csv")


def test_workbook_cells_keep_their_meaning(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Title"], [], ["Node", "Demand"], [7, 1.234], ["NA", "0,5"]):
        book.active.append(row)
    book.active["A4"].number_format = "000"
    book.save(tmp_path / "book.xlsx")
    assert read_demand(tmp_path / "book.xlsx") == {"007": 1.234, "NA": 0.5}
    book.active["B5"] = "=1+1"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="B5: the formula has no saved value"):
        read_demand(tmp_path / "book.xlsx")


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H.%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d %b %Y %H:%M",
    ],
)
def test_date_spellings_read_alike(tmp_path, spelling):
    times = pd.to_datetime(["2024-02-13 00:15", "2024-02-01 18:00"])
    rows = "".join(f"{time:{spelling}},{n},ok\n" for n, time in enumerate(times))
    frame = read_timeseries(saved(tmp_path, "Wind history\nwhen,W1,remark\n" + rows))
    assert frame.to_dict() == {"W1": {times[1]: 1, times[0]: 0}}
    assert frame.index.is_monotonic_increasing


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("01/02/2024 00:00,1\n", "cannot tell day from month"),
        ("2024-02-30 00:00,1\n", "not a date"),
        ("18:00,1\n", "not a date"),
        ("2024-01-01 00:00 XYZ,1\n", "not a date"),
        ("2024-10-27 02:00,1\n2024-10-27 02:00,1\n", "row 3: .* listed twice"),
        ("2024-01-01 00:00Z,1\n2024-01-01 01:00,1\n", "some timestamps have a UTC offset"),
    ],
)
def test_doubtful_timestamps_are_refused(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_timeseries(saved(tmp_path, "time,W1\n" + rows))


def test_offsets_gaps_and_periods(tmp_path):
    frame = read_timeseries(saved(tmp_path, "time,W\n2024-10-27 02:00+02:00,\n2024-10-27 02:00 UTC+1,2\n"))
    assert list(frame.index) == list(pd.date_range("2024-10-27", periods=2, freq="h", tz="UTC"))
    np.testing.assert_array_equal(frame["W"], [np.nan, 2])
    rows = "".join(f"2020,3,2,{period},{period}\n" for period in range(1, 97))
    frame = read_timeseries(saved(tmp_path, "Year,Month,Day,Period,W\n" + rows))
    assert frame.loc["2020-03-02 01:15", "W"] == 6


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = saved(tmp_path, "old")
    with pytest.raises(RuntimeError), atomic_path(path) as temporary:
        temporary.write_text("new")
        raise RuntimeError
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with pytest.raises(InputError, match="does not exist"):
        check_writable(tmp_path / "absent" / "out.nc")


@pytest.mark.parametrize(
    ("attrs", "cause"),
    [
        ({}, "not written by zonal"),
        ({"kind": "case"}, "is a case file; expected a result"),
        ({"kind": "result", "format_version": 4}, "upgrade zonal"),
    ],
)
def test_foreign_and_newer_netcdf_is_refused(tmp_path, attrs, cause):
    write_netcdf(xr.Dataset(attrs=attrs), tmp_path / "file.nc")
    with pytest.raises(InputError, match=cause):
        read_netcdf(tmp_path / "file.nc", "result")


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_truncated_netcdf_is_refused(tmp_path, format):
    path = tmp_path / "file.nc"
    xr.Dataset({"wind": ("scenario", np.ones(5000))}).to_netcdf(path, format=format)
    assert read_netcdf(path).wind.sum() == 5000
    path.write_bytes(path.read_bytes()[:-8000])
    with pytest.raises(InputError, match="truncated"):
        read_netcdf(path)


@pytest.mark.parametrize("sizes", [{"scenario": 10**9}, {"a": 10**5, "b": 10**5}])
def test_oversized_netcdf_is_refused_from_its_header(tmp_path, sizes):
    with netCDF4.Dataset(tmp_path / "big.nc", "w") as file:
        for name, size in sizes.items():
            file.createDimension(name, size)
        file.createVariable("wind", "f8", tuple(sizes), zlib=True)
    with pytest.raises(InputError, match="above the limit"):
        read_netcdf(tmp_path / "big.nc")
