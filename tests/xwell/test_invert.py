import csv
import json

import meshio
import numpy as np
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

from bench.sections import four_fast_layers, pairs, timed
from dsp import BadInput
from tests.rig import record
from xwell.main import app

HEADER = "source_x_m,source_z_m,receiver_x_m,receiver_z_m,time_s"


def invert(*words):
    ran = CliRunner().invoke(app, ["invert", *map(str, words), "--json"], catch_exceptions=False)
    return json.loads(ran.stdout)


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture
def picks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    picks = timed(pairs(24), four_fast_layers, 2e-5)
    picks["time"][40] += 1e-3
    np.savetxt("$p_.csv", picks[list(picks.dtype.names[:5])].tolist(), delimiter=",", header=HEADER)
    return picks


def test_every_output_tells_of_the_same_model(picks):
    words = "$p_.csv --rays curved --cell 2.5 --out m.csv --out m.vtk --out m.png --uncertainty --square 20 "
    words += "--statistics --residuals r.csv --zero-offset z.csv --singular-values s.csv --next-shots n.csv"
    said = invert(*words.split())
    model, mesh, residuals = table("m.csv"), meshio.read("m.vtk"), table("r.csv")
    centres = mesh.points[mesh.cells[0].data].mean(axis=1)
    order = np.lexsort((centres[:, 0], -centres[:, 2]))
    assert centres[order][:, ::2] == pytest.approx(np.column_stack([model["x_m"], -model["z_m"]]))
    for name in model.dtype.names[2:]:
        assert mesh.cell_data[name][0].ravel()[order] == pytest.approx(model[name], abs=0.006, nan_ok=True)
    assert np.flatnonzero(residuals["outlier"]).tolist() == [40]
    assert said["worst_outliers"] == [
        {"source_z_m": 7.5, "receiver_z_m": 82.5, "residual_ms": pytest.approx(1, abs=0.1)}
    ]
    assert residuals["time_ms"] == pytest.approx(picks["time"] * 1e3)
    assert sum(row["picks"] for row in said["residuals_by_angle"]) == said["picks_used"] == 575
    assert [table(name).size for name in ("z.csv", "s.csv", "n.csv")] == [24, 575, 10]
    assert imread("m.png").std() > 0.1


def test_the_deviated_wells_of_devine_come_out_as_far_apart_as_they_are(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wells, depths = [data / f"devine/wilson-{n}.csv" for n in (2, 4)], np.arange(0, 3001, 50.0)
    (north, east), (far_north, far_east) = (
        [np.interp(depths, table(well)["depth_ft"], table(well)[name]) for name in ("north_ft", "east_ft")]
        for well in wells
    )
    apart = np.hypot(far_north + 330 / 2**0.5 - north, far_east - 330 / 2**0.5 - east)
    rows = np.column_stack([0 * depths, depths, 330 + 0 * depths, depths, apart / 10_000])
    np.savetxt("p.csv", rows, delimiter=",", header=HEADER.replace("_m", "_ft"))
    deviations = "--source-deviation", wells[0], "--receiver-deviation", wells[1], "--bearing", 315
    said = invert("p.csv", "--model", "layers", "--out", "m.csv", *deviations)
    assert np.array(said["separation_m"]) / 0.3048 == pytest.approx([329.5, 337.2], abs=0.06)
    assert said["velocity_range_m_s"] == [3048, 3048]


def test_tables_of_map_positions_share_one_section_whatever_their_order(picks):
    source = np.column_stack([5e5 + 0.05 * picks["source_z"], 6e6 + 0.02 * picks["source_z"], picks["source_z"]])
    receiver = np.column_stack([5e5 + 50 + 0 * source[:, 2], 6e6 + 40 + 0 * source[:, 2], picks["receiver_z"]])
    rows = np.column_stack([source, receiver, np.linalg.norm(receiver - source, axis=1) / 3000])
    header = ",".join(f"{end}_{axis}_m" for end in ("source", "receiver") for axis in "xyz") + ",time_s"
    for name, part in {"all": rows, "back": rows[::-1], "upper": rows[:288], "lower": rows[288:]}.items():
        np.savetxt(name, part, delimiter=",", header=header)
    assert invert("all", "--baseline", "back", "--out", "m.csv")["change_range_percent"] == [0, 0]
    assert invert("upper", "lower", "--out", "m.csv") == invert("all", "--out", "m.csv")


def test_the_daemon_shoots_the_next_shots_and_both_surveys_invert_together(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = invert(small.path, "--out", "m.csv", "--next-shots", "next.csv", "--shots", 2)
    run = record(tmp_path, shooting={"pairs": "next.csv"})
    shot = {pair for each in run.shots for pair in each.headers[["source_z", "receiver_z"]].tolist()}
    with open("next.csv") as file:
        assert {(float(row["source_z_m"]), float(row["receiver_z_m"])) for row in csv.DictReader(file)} < shot
    assert len(run.shots) <= 2
    assert invert(small.path, run.path, "--out", "m.csv")["picks_used"] == before["picks_used"] + len(shot)
    (tmp_path / "next.csv").write_text("source_z_m,receiver_z_m\n503,508\n503,5080\n")
    with pytest.raises(BadInput, match="line 3: receiver_z is not among the plan's stations"):
        record(tmp_path, shooting={"pairs": "next.csv"})


@pytest.mark.parametrize(
    ("words", "why"),
    [
        ("--velocity-range 5 3", "least velocity and a greater"),
        ("--velocity-range 8000 9000", "outside --velocity-range"),
        ("--angle-range 80 90", "10 picks within --angle-range"),
        ("--method art --uncertainty", "needs --method least-squares"),
        ("--method sirt --smoothing 3", "takes no --smoothing"),
        ("--method stripping --boundaries 20,900", "between 2.5 and 117.5"),
        ("--method stripping --boundaries a", "with commas between"),
        ("--bearing 3", "go together"),
        ("--phase S", "at least 10"),
        ("--residuals m.csv", "one name"),
        ("--residuals $p_.csv", "also the input"),
        ("--square 500", "give a size from"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(picks, tmp_path, words, why):
    with pytest.raises(BadInput, match=why):
        invert("$p_.csv", "--out", "m.csv", *words.split())
    assert not (tmp_path / "m.csv").exists()
