"""Times in tables: intervals, ends of periods, zones, and the days on which the clocks change."""

import numpy as np
import pandas as pd
import pytest

from zonal.errors import InputError
from zonal.files.notices import keeping_notices
from zonal.files.periods import read_periods
from zonal.files.tables import read_table
from zonal.files.time_columns import TIME_HEADERS
from zonal.files.timestamps import naive

BERLIN, CHICAGO = "Europe/Berlin", "America/Chicago"


@pytest.fixture
def read(tmp_path):
    def periods(header, rows, timezone=None, **options):
        """Rows are set apart by bars, and each gets a value unless it ends in a comma."""
        lines = [row if row.endswith(",") else f"{row},1" for row in rows.split("|")]
        (tmp_path / "t.csv").write_text("\n".join([f"{header},W1", *lines, ""]), encoding="utf-8")
        with keeping_notices() as notices:
            table = read_table(tmp_path / "t.csv", hints=TIME_HEADERS)
            return read_periods(table, timezone, needed=True, **options), " ".join(notices)

    return periods


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("date,time", "2024-05-14,08:00-09:00|2024-05-14,09:00-10:00"),
        ("date,hour", "2024-05-14,8-9|2024-05-14,09 - 10"),
        ("date,period", "14/05/2024,0800-0900|14/05/2024,0900-1000"),
        ("Datum,Zeit", "14.05.2024,08.00-09.00|14.05.2024,09.00-10.00"),
        ("Datum,von,bis", "14.05.2024,08:00,09:00|14.05.2024,09:00,10:00"),
        ("time", "2024-05-14 08:00-09:00|2024-05-14 09:00-10:00"),
        ("time", "2024-05-14T08:00-09:00|2024-05-14T09:00-10:00"),
        ("time", "2024-05-14 08:00:00-09:00:00|2024-05-14 09:00:00-10:00:00"),
        ("time", "2024-05-14 08:00\u201308:59|2024-05-14 09:00\u201309:59"),
        ("time", "5/14/2024 8:00 AM to 9:00 AM|5/14/2024 9:00 AM to 10:00 AM"),
        ("MTU", "14.05.2024 08:00-14.05.2024 09:00|14.05.2024 09:00-14.05.2024 10:00"),
        ("interval", "2024-05-14T08:00/2024-05-14T09:00|2024-05-14T09:00/2024-05-14T10:00"),
        ("period_end,period_start", "2024-05-14 09:00,2024-05-14 08:00|2024-05-14 10:00,2024-05-14 09:00"),
        ("Date,Delivery Hour,Delivery Interval,Repeated Hour Flag", None),
    ],
)
def test_intervals_give_starts_and_lengths(read, header, rows):
    quarters = "|".join(f"05/14/2024,{hour},{part},N" for hour in (9, 10) for part in (1, 2, 3, 4))
    (periods, said), step = read(header, rows or quarters), 1 if rows else 0.25
    assert list(periods.starts) == list(
        pd.date_range("2024-05-14 08:00", "2024-05-14 09:59", freq=f"{step}h")
    )
    assert (set(periods.hours), said) == ({step}, "")


@pytest.mark.parametrize(
    ("header", "rows", "said"),
    [
        *((name, "2024-05-14 23:00|2024-05-15 00:00", "") for name in ("Hour Ending", "period_end", "HE")),
        *(
            (name, "2024-05-14 23:00|2024-05-14 24:00", "")
            for name in ("HOURENDING", "time (end)", "EndTime")
        ),
        ("Hour Ending", "2024-05-14 22:59:59.997|2024-05-15 00:00:00.003", ""),
        ("OperDay,HourEnding", "05/14/2024,23:00|05/14/2024,24:00", ""),
        ("DELIVERY_DATE,HOUR_ENDING", "05/14/2024,23|05/14/2024,24", ""),
        ("date,HE", "2024-05-14 00:00:00,23:00:00|2024-05-14 00:00:00,1900-01-01 00:00:00", ""),
        ("date,HE", "2024-05-14,23:00|2024-05-14,00:00", ""),
        ("date,HE", "20240514,2300|20240514,2400", ""),
        ("date,hour", "2024-05-14,HE23|2024-05-14,HE24", ""),
        ("date,Hour Beginning", "2024-05-14,22|2024-05-14,23", ""),
        ("Year,Month,Day,Hour", "2024,5,14,23|2024,5,14,24", "hour 1 is read as the one from 00:00"),
        ("period_end,duration (min)", "2024-05-14 23:00,60|2024-05-14 23:15,15", ""),
        ("time (midpoint)", "2024-05-14 22:00|2024-05-14 23:00", "midpoint is not understood"),
        ("time (XYT)", "2024-05-14 22:00|2024-05-14 23:00", "xyt is not understood"),
        (
            "issued,time",
            "2024-05-13 12:00,2024-05-14 22:00|2024-05-13 12:00,2024-05-14 23:00",
            "issued is not",
        ),
    ],
)
def test_the_last_two_hours_of_a_day(read, header, rows, said):
    periods, notices = read(header, rows)
    assert list(periods.starts) == list(pd.date_range("2024-05-14 22:00", periods=2, freq="h"))
    assert said in notices and bool(said) == bool(notices)


@pytest.mark.parametrize(("first", "start", "read_as"), [(1, 0, "end"), (23, 23, "start")])
def test_24_00_marks_ends_only_if_the_day_begins_after_midnight(read, first, start, read_as):
    periods, said = read("time", "|".join(f"2024-05-14 {hour:02}:00" for hour in range(first, 25)))
    assert periods.starts[0].hour == start
    assert f"read as the {read_as}" in said


@pytest.mark.parametrize(
    ("header", "rows", "timezone"),
    [
        *(
            (name, "2024-01-14 06:00", BERLIN)
            for name in ("HourUTC", "Minutes5UTC", "datetime_utc", "timeutc")
        ),
        ("HourDK,HourUTC", "2024-01-14 07:00,2024-01-14 06:00", None),
        ("HourDK", "2024-01-14 07:00", "UTC"),
        ("MTU (EET/EEST)", "14.01.2024 08:00 - 14.01.2024 09:00", BERLIN),
        ("Area,MTU", "BZN DK1,14.01.2024 07:00 - 14.01.2024 08:00 (CET/CEST)", CHICAGO),
        ("time (UTC+5:30)", "2024-01-14 11:30", BERLIN),
        ("time [America/New_York]", "2024-01-14 01:00", BERLIN),
        ("datetime_ending_ept", "2024-01-14 02:00|2024-01-14 03:00", BERLIN),
        ("Time Stamp,Time Zone", "01/14/2024 01:00:00,EST", BERLIN),
        ("time", "2024-01-14 14:00 CST", "Asia/Shanghai"),
        ("time", "2024-01-14 00:00-06:00", CHICAGO),
        ("time", "2024-01-14 00:00-06:00|2024-01-14 01:00-06:00", None),
        ("time", "2024-01-14 01:00:00-05", None),
        ("time", "20240114T060000Z", None),
    ],
)
def test_a_zone_in_the_header_or_the_cell_is_honoured(read, header, rows, timezone):
    periods, said = read(header, rows, timezone)
    assert (periods.starts[0], said) == (pd.Timestamp("2024-01-14 06:00Z"), "")


def old_platform(start, end):
    return f"{start:%d.%m.%Y %H:%M} - {start.tz_localize(None) + (end - start):%d.%m.%Y %H:%M}"


def new_platform(start, end):
    label = " (%Z)" * (start.hour in (1, 2))
    return f"{start:%d/%m/%Y %H:%M:%S{label}} - {end:%d/%m/%Y %H:%M:%S{label}}"


def numbered(start, end):
    minutes = start.hour * 60 + start.minute + (end - start).seconds // 60
    return f"{minutes // 60:02}:{minutes % 60:02}"


LAYOUTS = {
    "MTU (CET/CEST)": old_platform,
    "MTU": new_platform,
    "OperDay,HourEnding,DSTFlag": lambda a, b: f"{a:%m/%d/%Y},{numbered(a, b)},{'NY'[a.fold]}",
    "Hour Ending": lambda a, b: f"{a:%m/%d/%Y} {numbered(a, b)}{' DST' * a.fold}",
    "date,HE": lambda a, b: f"{a:%Y-%m-%d},{numbered(a, b)}",
    "period_end": lambda _, b: f"{b:%Y-%m-%d %H:%M}",
    "date,time": lambda a, b: f"{a:%Y-%m-%d},{a:%H:%M}-{b:%H:%M}",
    "time,DST": lambda a, _: f"{a:%Y-%m-%d %H:%M},{int(bool(a.dst()))}",
    "snapshot": lambda a, _: a.isoformat(" ", "minutes"),
    "time": lambda a, _: f"{a:%Y-%m-%d %H:%M}",
}


@pytest.mark.parametrize("header", LAYOUTS)
def test_days_on_which_the_clocks_change(read, header):
    days = [("2024-03-31", BERLIN), ("2024-10-27", BERLIN), ("2024-03-10", CHICAGO), ("2024-11-03", CHICAGO)]
    for day, zone in days[: 2 if "MTU" in header else 4]:
        for step, order in (("1h", 1), ("15min", 1), ("1h", -1)):
            times = pd.date_range(day, f"{day} 23:59", freq=step, tz=zone)[::order]
            rows = "|".join(LAYOUTS[header](time, time + pd.Timedelta(step)) for time in times)
            periods, _ = read(header, rows, zone, date_order="mdy" if header == "Hour Ending" else None)
            np.testing.assert_array_equal(naive(periods.starts), naive(times), f"{day} {step} {order}")
            assert periods.hours is None or set(periods.hours) == {pd.Timedelta(step).seconds / 3600}


def test_the_empty_row_for_a_skipped_hour_is_no_period(read):
    rows = "|".join(
        f"31.03.2024 0{hour}:00 - 31.03.2024 0{hour + 1}:00{',' * (hour == 2)}" for hour in (1, 2, 3)
    )
    periods, _ = read("Time (CET/CEST)", rows)
    assert (periods.table.rows, list(periods.starts.hour)) == ([2, 4], [1, 3])


@pytest.mark.parametrize(
    ("header", "rows", "start", "said"),
    [
        ("date,time", "2024-05-14,08:00-09:00", "2024-05-14 08:00", "is read as an interval"),
        ("time", "2024-05-14 00:00-05:00", "2024-05-14 05:00Z", "is read as a time with a UTC offset"),
        ("time (CET)", "2024-05-14 08:00", "2024-05-14 06:00Z", "read with summer time"),
        ("MTU (UTC)", "06/05/2024 08:00:00 - 06/05/2024 09:00:00", "2024-05-06 08:00Z", "read as dmy"),
        ("OperDay,HourEnding", "06/05/2024,09:00", "2024-06-05 08:00", "read as mdy"),
        ("SETTLEMENTDATE", "2024/05/14 08:05:00", "2024-05-14 08:05", "name it period_end"),
        ("DateTime,ResolutionCode", "2024-05-14 08:00:00.000,PT60M", "2024-05-14 08:00", "add (UTC)"),
        (
            "INTERVALSTARTTIME_GMT,OPR_DT,OPR_HR",
            "2024-05-14T07:00:00-00:00,2024-05-14,1",
            "2024-05-14 07:00Z",
            "the times are those of INTERVALSTARTTIME_GMT",
        ),
        ("All times in UTC\ntime", "2024-05-14 08:00", "2024-05-14 08:00", "the title mentions UTC"),
    ],
)
def test_what_is_assumed_is_named(read, header, rows, start, said):
    periods, notices = read(header, rows)
    assert periods.starts[0] == pd.Timestamp(start)
    assert said in notices


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("date,hour", "2024-05-14,8|2024-05-14,9", "counts hours from 0 or from 1"),
        ("date,HE", "2024-05-14,0|2024-05-14,1", "row 2: HE is 0, and hours run from 1 to 24"),
        ("date,HE", "2024-10-27,24|2024-10-27,25", "row 3: HE is 25"),
        ("date,HE", "2024-05-14,1|2024-05-14,x", "row 3: HE is 'x'"),
        ("date,HE,DSTFlag", "2024-11-03,2,N|2024-11-03,2,Y", "row 3: .* twice; .* set timezone"),
        ("time", "2024-05-14 08:00 - 09:00|2024-05-14 09:00", "row 3: .* is not an interval"),
        ("time", "2024-05-14 08:00 - 2024-05-14 07:00", "row 2: the interval does not end after"),
        ("time", "2024-05-14 0800-0900", "row 2: .* is not a date and time"),
        ("time", "2024-05-14 08:00+19:00", "row 2: .* is not a date and time"),
        ("time (CET)", "2024-03-31 02:00", "row 2: .* does not exist"),
    ],
)
def test_what_cannot_be_told_is_refused(read, header, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(header, rows)
