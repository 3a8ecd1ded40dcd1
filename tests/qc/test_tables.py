import csv
from dataclasses import replace

import pytest

from dsp import BadInput
from qc.tables import read_picks, write_picks

HEADER = "source_x_m,source_z_m,receiver_x_m,receiver_z_m,time_ms"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    return read_picks(tmp_path / "p.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{HEADER}\n0,3.048,30.48,6.096,12.5\n", "utf-8-sig"),
        (f"Source;Forêt;2\r\n\r\n{HEADER.replace(',', ';')}\r\n0;3,048;30,48;6,096;12,5\r\n;;;;\r\n", "cp1252"),
        ("Time (µs)\tSource X (ft)\tsource_z_ft\treceiver_x_ft\treceiver_z_ft\n12500\t0\t10\t100\t20\n", "utf-16"),
        ("# source_x_m source_z_m receiver_x_m receiver_z_m time_s\n 0  3.048 30.48 6.096 1.25e-2\n", "utf-8"),
    ],
)
def test_tables_read_as_people_save_them(tmp_path, text, encoding):
    picks, _, warnings = read(tmp_path, text, encoding)
    assert picks[0].tolist()[:5] == pytest.approx((0, 3.048, 30.48, 6.096, 0.0125))
    assert (picks.size, warnings) == (1, [])


def test_rows_without_a_time_or_of_another_phase_are_left_out_with_a_warning(tmp_path):
    picks, shear, warnings = read(tmp_path, f"{HEADER},phase\n0,1,9,1,3,P\n0,1,9,1,6,S\n0,1,9,1,2,head\n0,1,9,2,,P\n")
    assert (picks["time"].tolist(), shear["time"].tolist(), len(warnings)) == ([0.003], [0.006], 2)


def test_columns_of_y_give_true_distances_and_a_column_of_shots_groups_the_picks(tmp_path):
    picks = read(tmp_path, f"{HEADER},source_y_m,receiver_y_m,shot\n0,1,30,1,9,0,40,b\n0,2,5,2,3,1,13,a\n")[0]
    assert (picks["receiver_x"] - picks["source_x"], picks["shot"].tolist()) == (pytest.approx([50, 13]), [2, 1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{HEADER}\n0,1,9,1,soon\n", "line 2: 'soon' under time_ms"),
        (f"{HEADER}\n0,1,9,1,3\n0,,9,1,3\n", "line 3: source_z is missing"),
        (f"{HEADER}\n0,1,9,1,3,5\n", "6 cells for 5 columns"),
        (f"{HEADER[:-3]}\n0,1,9,1,3\n", "no column time_s or time_ms"),
        (HEADER + "\n0,1,9,2,3" * 30 + "\n0,100,9,2,3", "line 32: its position is far"),
        ("a,b,c\n1,2,3\n", "not a table of picks"),
    ],
)
def test_a_bad_table_names_the_place(tmp_path, text, words):
    with pytest.raises(BadInput, match=words):
        read(tmp_path, text)


def test_a_files_name_stays_text_in_a_spreadsheet(small, tmp_path):
    write_picks(tmp_path / "p.csv", [replace(small.shots[0], file="=A1,\x1b.sgy")], [], "")
    assert next(csv.DictReader((tmp_path / "p.csv").read_text().splitlines()))["file"] == "'=A1,\ufffd.sgy"


def test_picks_of_a_file_named_like_a_comment_read_back(small, tmp_path):
    write_picks(tmp_path / "p.csv", [replace(small.shots[0], file="#3.sgy")], [], "")
    assert read_picks(tmp_path / "p.csv")[0].size == len(small.shots[0].headers)
