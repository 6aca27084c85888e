"""Workbooks, MATLAB files and .npz. POINTS dominate an area of 6 below (4, 4)."""

import datetime
import pickle
import struct
import zipfile
import zlib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

from moead_ad.tables.fronts import read_designs, read_front

POINTS = [[1, 3], [2, 2], [3, 1]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_sheet_as_people_lay_it_out(tmp_path):
    day = datetime.date(2025, 3, 1)
    rows = [
        ["Results of March"],
        [],
        [None, "design", "cost", "load (max)", "date", "Feasible?"],
        [None, "p", 0.1 + 0.25, 1.234, day, True, "look at this one"],
        [None, "q", 0, 9, day, False],
        [None, "r", 2, "1e-20", day, True],
        [None, "Total", 2.35, 10.234],
    ]
    path = workbook(tmp_path / "a.dat", notes=[["seed", 3]], hidden=POINTS, results=rows)
    front = read_front(path)
    assert (front.F.tolist(), front.maximize) == ([[0.35, 1.234], [2, 1e-20]], [1])


def test_one_of_several_sheets_is_chosen_by_name(tmp_path, hv):
    path = workbook(tmp_path / "a.xlsx", first=POINTS, second=[[1, 3], [], [2, 2]])
    assert f'"{path}:first"' in hv(path)[1]
    assert hv(Path(f"{path}:Second"), "--ref 4 --sets")[0] == [3, 4]
    assert "Did you mean 'first'" in hv(Path(f"{path}:frist"))[1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["a", "b"], [1, 3], [2, "#DIV/0!"]], "data, row 3: column 'b'"),
        ([["a", "b"], ["0,5", 1.234]], "row 2: column 'b'"),
        ([[0, 1], *POINTS], "header or a point"),
    ],
)
def test_a_fault_in_a_sheet_is_located(tmp_path, hv, rows, message):
    assert message in hv(workbook(tmp_path / "a.xlsx", data=rows))[1]


def test_an_opendocument_sheet(tmp_path, hv):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = "".join(f"<table:table-row>{(cell * 2).format(*p)}</table:table-row>" for p in POINTS)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:spreadsheet><table:table table:name="a">{rows}</table:table>'
            "</office:spreadsheet>",
        )
    assert hv(tmp_path / "a.ods")[0] == [6]


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"anything": POINTS, "seed": 3, "problem": "ZDT1"}, {"do_compression": True}),
        ({"PF": np.array(POINTS, float)}, {"format": "4"}),
        ({"out": {"objs": [*POINTS, [0, 0]], "decs": np.ones((4, 2)), "CV": [0, 0, 0, 1]}}, {}),
        ({"f1": [1, 2, 3], "f2": [3, 2, 1]}, {}),
        ({"pop": np.array([(p, [9] * 3) for p in POINTS], [("Cost", "O"), ("Position", "O")])}, {}),
    ],
)
def test_the_front_in_a_matlab_file(tmp_path, hv, variables, options):
    scipy.io.savemat(tmp_path / "a.mat", variables, **options)
    assert hv(tmp_path / "a.mat")[0] == [6]


def test_a_cell_array_holds_sets(tmp_path, hv):
    runs = np.array([np.array(POINTS[:1]), np.array(POINTS[1:])], object)
    scipy.io.savemat(tmp_path / "a.mat", {"runs": runs, "other": np.ones((2, 2))})
    assert "several arrays of numbers: runs, other" in hv(tmp_path / "a.mat")[1]
    assert hv(tmp_path / "a.mat:runs", "--ref 4 --sets")[0] == [3, 5]


def test_one_npz_gives_the_front_and_the_designs(tmp_path, hv):
    np.savez_compressed(tmp_path / "a.npz", X=np.eye(3), F=POINTS)
    assert hv(tmp_path / "a.npz")[0] == [6]
    with pytest.warns(UserWarning, match="the array 'X'"):
        assert np.array_equal(read_designs(tmp_path / "a.npz", 3), np.eye(3))


@pytest.mark.parametrize(
    ("sample", "message"),
    [("testhdf5_7.4_GLNX86.mat", "'-v7'"), ("parabola.mat", "result{end}.objs")],
)
def test_what_only_matlab_can_open_is_explained(hv, sample, message):
    path = Path(scipy.io.__file__).parent / "matlab/tests/data" / sample
    if not path.exists():
        pytest.skip("this SciPy has no sample files")
    assert message in hv(path)[1]


def test_nothing_is_unpickled(tmp_path, hv):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "a.pkl").write_bytes(pickle.dumps(Trap()))
    np.savez(tmp_path / "a.npz", F=np.array([Trap()]))
    assert "a pickle" in hv(tmp_path / "a.pkl")[1]
    assert "Cannot read" in hv(tmp_path / "a.npz")[1]
    assert not (tmp_path / "ran").exists()


def test_small_files_that_unpack_to_vast_ones_are_refused(tmp_path, hv):
    zeros = bytes(1_000_000)
    path = workbook(tmp_path / "a.xlsx", data=POINTS)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/padding.xml", "w") as member,
    ):
        member.writelines([zeros] * 201)
    assert "limit of 200,000,000 bytes" in hv(path)[1]
    packed = zlib.compress(zeros)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"
    (tmp_path / "a.mat").write_bytes(header + (struct.pack("<II", 15, len(packed)) + packed) * 201)
    assert "limit of 200,000,000 bytes" in hv(tmp_path / "a.mat")[1]


@pytest.mark.parametrize("corner", ["XFD1048576", "CV30000"])
def test_a_stray_cell_far_away_is_refused(tmp_path, hv, corner):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[corner] = 1
    book.save(tmp_path / "a.xlsx")
    assert "limit" in hv(tmp_path / "a.xlsx")[1]
