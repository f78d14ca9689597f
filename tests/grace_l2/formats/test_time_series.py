import numpy as np
import pytest

from grace_l2.errors import InputError
from grace_l2.formats.time_series import read_time_series
from grace_l2.parameters.series_basis import SeriesBasis

SAVED = {
    "plain": "time,T\n2000-01-01T12:00:00,20.5\n2000-01-01T12:01:00,-1.25\n",
    "German Excel": "\ufefftime;T;\r\n2000-01-01 12:00;20,5;\r\n2000-01-01 12:01;-1,25;\r\n;;\r\n",
    "pandas with its index": ",time,T\n0,2000-01-01 12:00:00,20.5\n1,2000-01-01 12:01:00,-1.25\n",
    "pandas with times as index": ",T\n2000-01-01 12:00:00,20.5\n2000-01-01 12:01:00,-1.25\n",
    "R": '"","time","T"\n"1",2000-01-01 12:00:00,20.5\n"2",2000-01-01 12:01:00,-1.25\n"3",2000-01-02,NA\n',
    "title and details": "Sensor 3,\nDate,2024-05-01\n\ntime,T\n0,20.5\n60,-1.25\n",
    "NumPy": "# sensor 3\n# gps_time T\n0.0e+00 2.05e+01\n6.0e+01 -1.25e+00\n",
    "date and time": "Date\tTime\tT\n2000/01/01\t12:00:00\t20.5\n2000/01/01\t12:01:00\t\N{MINUS SIGN}1.25",
    "unsorted, with a repeat and a gap": "T, Time (GPS)\n-1.25, 60\n\n20.5, 0\n, 30\n20.5, 0\n",
}
REFUSED = {
    "0,20\n60,21\n": "has no header",
    "time,T\n": "has no row",
    "time\n0\n60\n": "no column of values",
    "time,T\n0,20\n\n60,warm\n": "line 4: 'warm' is no number",
    "time,T\n0,20\n\n60,21,5\n": "line 4 has more cells",
    "time,T\n0,20\n60,-9999\n": "line 3: '-9999' looks like a mark",
    "time,T\n0,20\n0,21\n": "line 3: '0' comes twice",
    "time,T\n39630,20\n39630.25,21\n": "39630 look like days",
    "time,T\n2454648.5,20\n2454649,21\n": "2454648.5 look like days",
    "time,T,Remarks\n0,20,checked\n60,21,\n": "the column Remarks holds no number",
    "time,T,T\n0,20,1\n60,21,2\n": "column 3 needs a header",
    "time,T\n01/07/2008 12:00,20\n": "line 2: '01/07/2008 12:00' is no time",
    "time,T\n2008-07-01T12:00:00Z,20\n": "is not GPS time",
    "time_utc,T\n2008-07-01T12:00:00,20\n": "Give GPS time",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_series_reads_the_same_however_it_was_saved(way, tmp_path):
    (tmp_path / "t.csv").write_bytes(SAVED[way].encode())
    series = read_time_series(tmp_path / "t.csv")
    assert list(series) == ["T"]
    assert series["T"].time.tolist() == [0, 60]
    assert series["T"].values.tolist() == [20.5, -1.25]


@pytest.mark.parametrize("text", REFUSED)
def test_a_bad_series_is_refused_with_its_place(text, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=rf"t\.csv.*{REFUSED[text]}"):
        read_time_series(tmp_path / "t.csv")


def test_an_arc_must_be_covered_without_a_long_gap(tmp_path):
    time = np.r_[0:3600:60, 3900:7200:60, 9000:10800:60]
    np.savetxt(tmp_path / "t.csv", np.column_stack([time, time]), header="time T")
    basis = SeriesBasis(tmp_path / "t.csv")
    basis.require(0, 7195)
    basis.require(9000, 10795)
    with pytest.raises(InputError, match=r"t\.csv has no T between 2000-01-01 13:59:00 and 2000-01-01 14:30:00"):
        basis.require(0, 10000)
    with pytest.raises(InputError, match=r"t\.csv has T from 2000-01-01 12:00:00 to 2000-01-01 14:59:00 .* not cover"):
        basis.require(9000, 10900)
