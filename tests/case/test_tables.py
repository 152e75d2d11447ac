import contextlib
import os
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import public_file

from plastx import InputError
from plastx.case.tables import read_table

VALUES = [[0, 0], [0.5, -1250.25], [2, 0.001]]
RECORD = "PEER\nSomewhere, 1/2/2003\nUNITS OF G\n{}\n .1E-01 -.2000E+00-.3000E+00\n 4.0E-1\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def read(content, columns=(1, 2), name="table.csv"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(folder / name, columns)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "time,load\n0,0\n0.5,-1250.25\n2,0.001",
        "time, load\r0, 0\r.5, -1250.25\r2., 1e-3\r\x1a",
        "sep=;\nTime;Load\n0;0\n0,5;−1\u00a0250,25\n2;1,0E-03\n",
        '"time","load"\n"0","0"\n"0,5","-1250,25"\n"2","0,001"\n',
        'Test of a 2" bar,\nDiameter,7.13\n\ntime,load\ns,kN\n\n0,0\n,\n0.5,-1250.25\n2,0.001\n\nEnd of test\n',
        "Rate;5\nGauge;25\nWidth;3\nDepth;1\ntime;load;\n[s];[kN];\n0;0;\n0,5;-1250,25;\n2;0,001;\n;;\n",
        "# from 2 tests\n# time load\n0 0\n# 9 9\n0.5\t-1250.25\n  2   0.001\n",
        "Time (s) Load (kN)\n0 0\n0,5 -1250,25\n2 0,001\n",
        "   time    load\n 0.000D+00 0.000D+00\n 5.000d-01-1.25025D+03\n 2.00+000 1.000-003\n",
        "time\tload\tremark\n0\t0\tstart, slowly\n0.5\t-1250.25\t\n2\t0.001\t#N/A\n",
        "time,load,length\n0,0,25.4\n0.5,-1250.25\n2,0.001,\n,,3\n",
    ],
)
def test_layouts(read, text):
    assert read(text, ["time", "load"]).values.tolist() == VALUES
    assert read(text, [1, 2]).values.tolist() == VALUES


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((code, "Größe") for code in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
        ("cp1250", "Siła"),
        ("cp1251", "Сила"),
        ("cp932", "荷重"),
    ],
)
def test_encodings(read, encoding, name):
    text = f"t;{name} (N)\r\n0;0\r\n0,5;-1250,25\r\n2;0,001\r\n"
    assert read(text.encode(encoding), ["t", name]).values.tolist() == VALUES


def test_headings_units_and_gaps(read):
    table = read("Specimen,A1,\nStrain,Stress (MPa),Area\n%,,mm²\n0,0,40\n1,200,\n", None)
    assert (table.names, table.units) == (("Strain", "Stress (MPa)", "Area"), ("%", "MPa", "mm²"))
    np.testing.assert_array_equal(table.values, [[0, 0, 40], [1, 200, np.nan]])
    assert table.lines.tolist() == [4, 5]


def test_spaced_headings_of_several_words(read):
    assert read("True strain   True stress\n0 1\n2 3\n", ["true stress"]).values.tolist() == [[1], [3]]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("t,f\n0,0\n0,5,1,5\n", "line 3 has 4 values for 2 columns"),
        ("t,f\n0,0,0,0\n0,5,1,5\n", "line 2 has 4 values for 2 columns"),
        ("0,0, 0,0\n0,5, 1,5\n", "line 1 has commas both with and without a space"),
        ("0.0,0.0\n1.0,1,250.5\n", "line 2 has 3 values"),
        ("0\t0\n1\t1,250\n", 'line 2: the "," in "1,250" may be a decimal mark'),
        ("0;0\n1;1.250\n", 'line 2: the "." in "1.250" may be a decimal mark'),
        ("0;0,5\n1;1.5\n", 'line 2 has "1.5" but line 1 has "0,5"'),
        ("0;0\n1;1.250,5\n", 'line 2: "1.250,5" in column 2 is not a finite number'),
        ("0 0 0\n1 1\n2 2 2\n", "line 2 has 2 values but line 1 has 3"),
        ("0 0\n1 1 250\n", "line 2 has 3 values but line 1 has 2"),
        ("t,f\n0,0\n1,\n2,2\n", 'line 3: column 2 "f" has no value'),
        ("t,f\n0,0\n1,1\n2", "line 4: column 2"),
        ("t,f\n0,0\nt,f\n2,2\n", 'line 3: "t" in column 1'),
        ("t,f\n0,O.5\n1,1\n2,2\n", 'line 2: "O.5" is not a number'),
        ("t,f\n0,O.5\n\n1,1\n2,2\n", 'line 2: "O.5" is not a number'),
        ("t,f\n0,O.5\n1,l\n2,2\n3,3\n", "line 3"),
        ("nan,nan\n1,1\n", 'line 1: "nan"'),
        ("0,0\n1,1\n#N/A,#N/A\n", 'line 3: "#N/A"'),
        ("0,0\n1,1e999\n", 'line 2: "1e999"'),
        ("t,f\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n\0abcdefg", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\3\4 cut short", "damaged"),
        ("0,1\n".encode("utf-16")[:-1], "cut short"),
        ("0,0" + "\n" * 2_000_001, "1,000,000 rows"),
        ("0," * 1001 + "\n", "1,000 columns"),
        ("0,0\n" + "1" * 200_000, "line 2 is longer"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_never_guesses(read, text, says):
    with pytest.raises(InputError, match=f"^table.csv: .*{re.escape(says)}"):
        read(text)


@pytest.mark.parametrize(
    ("column", "says"), [(0, "count from 1"), (4, "no column 4"), ("Tme", 'mean "time"'), ("load", "by position")]
)
def test_unknown_column(read, column, says):
    with pytest.raises(InputError, match=says):
        read("time,load (N),load (kN)\n0,1,2\n", [column])


def test_a_pipe_or_a_huge_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(InputError, match="not a file"):
        read_table(tmp_path / "pipe.csv")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**33)
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_table(tmp_path / "huge.csv")


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "test.xlsx"
    book.active["A1"] = "Notes"
    data = book.create_sheet("Data")
    for row in [["Tension"], [], [None, "time", "load"], [None, "s", "kN"], *([None, *row] for row in VALUES)]:
        data.append(row)
    book.save(path)
    assert read_table(path, ["time", 3]).values.tolist() == VALUES
    book.copy_worksheet(data)["C5"] = 9
    book.save(path)
    assert read_table(path, ["load"], sheet="Data Copy").values[0] == 9
    with pytest.raises(InputError, match="sheets Data, Data Copy all hold numbers"):
        read_table(path)
    with pytest.raises(InputError, match='Did you mean "Data"'):
        read_table(path, sheet="data")


def test_a_workbook_too_large_to_unpack(tmp_path, monkeypatch):
    monkeypatch.setattr("plastx.case.tables.workbook.MAX_UNPACKED_MEGABYTES", 1)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**21))
    with pytest.raises(InputError, match="unpacks to more"):
        read_table(tmp_path / "big.xlsx")


@pytest.mark.parametrize("header", ["NPTS=    4, DT=   .0100 SEC", "  4    0.01000    NPTS, DT"])
def test_ground_motion(read, header):
    table = read(RECORD.format(header), name="quake.AT2")
    assert table.values.tolist() == [[0, 0.01], [0.01, -0.2], [0.02, -0.3], [0.03, 0.4]]


@pytest.mark.parametrize(
    ("header", "says"),
    [("NPTS=5, DT=.01", "cut short"), ("NPTS=3, DT=.01", "more values"), ("NPTS=4, DT=0", "positive"), ("", "missing")],
)
def test_damaged_ground_motion(read, header, says):
    with pytest.raises(InputError, match=says):
        read(RECORD.format(header), name="quake.at2")


@pytest.mark.parametrize(
    ("name", "columns", "rows", "last"),
    [
        ("resslab_example_1.csv", ["e_true", "Sigma_true"], 634, [0.01953983373278473, 496.74361884518214]),
        ("resslab_example_3.csv", ["Time", "Sigma_true"], 333, [109.56005376, 526.5560198224958]),
        ("steel1045_tensile_1.csv", ["Strain", "Load (kN)"], 381, [0.2864, 22.2]),
        ("steel1045_tensile_1.csv", ["Original Diameter"], 1, [7.13]),
        ("RSN8883_14383980_13849090.AT2", None, 16396, [81.975, 2.33755e-05]),
    ],
)
def test_real_files(name, columns, rows, last):
    values = read_table(public_file(name), columns).values
    assert len(values) == rows
    assert values[-1] == pytest.approx(last, rel=1e-14)


@settings(max_examples=150)
@given(
    values=st.lists(st.tuples(*[st.floats(-1e12, 1e12)] * 3), min_size=1, max_size=6),
    marks=st.sampled_from([(",", "."), (", ", "."), *((d, m) for d in [";", "; ", "\t", " ", "   "] for m in ".,")]),
    exponent=st.sampled_from("eEdD"),
    title=st.sampled_from(["", "Test 12, specimen B\n", "Rate;5\n\n", "# 1 2 3\n"]),
    headings=st.sampled_from([[], [("a", "b", "c")], [("a", "b", "c"), ("(s)", "[mm]", "kN")]]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_dialect_gives_the_same_numbers(read, values, marks, exponent, title, headings, newline, encoding):
    rows = [[f"{value:.16e}".replace("e", exponent).replace(".", marks[1]) for value in row] for row in values]
    text = title + newline.join(marks[0].join(row) for row in [*headings, *rows])
    table = read(text.encode(encoding), ["a", "b", "c"] if headings else [1, 2, 3])
    assert table.values.tolist() == [list(row) for row in values]


PIECES = [*'019,,;;\t  \n\n\n.-+eD"#(s)', "1.5", "nan", "\r", "\ufeff", "NPTS=2, DT=1\n"]


@settings(max_examples=500)
@given(
    st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.binary(max_size=30),
    st.sampled_from(["table.csv", "table.at2"]),
)
def test_any_file_is_read_or_refused(read, content, name):
    with contextlib.suppress(InputError):
        table = read(content, name=name)
        assert table.values.shape == (len(table.lines), 2)
        assert np.isfinite(table.values).all()
