"""xwell image, model and rock."""

import json
import socket

import numpy as np
import pytest
import segyio
from distributed import LocalCluster
from matplotlib.image import imread
from typer.testing import CliRunner

from bench.imaging import MIRRORS
from dsp import BadInput
from tests.rig import read, write_plan, write_well_log
from xwell import cluster
from xwell.main import app


def xwell(words):
    ran = CliRunner().invoke(app, [*words.split(), "--json"], catch_exceptions=False)
    return json.loads(ran.stdout)


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


@pytest.fixture(autouse=True)
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MIRRORS.save(tmp_path / "s.xwell")


@pytest.mark.parametrize("kind", ["reflection", "diffraction"])
def test_the_table_the_picture_and_the_segy_hold_one_image(kind):
    said = xwell(f"image {kind} s.xwell --velocity 4000 --out i.csv --out i.sgy --out i.png")
    rows, shape = table("i.csv"), (said["rows"], said["columns"])
    assert rows.dtype.names[:3] == ("x_m", "z_m", "amplitude") and imread("i.png").std() > 0.05
    with segyio.open("i.sgy") as file:
        above = file.samples.size - said["rows"]
        assert file.samples[above:] == pytest.approx(rows["z_m"].reshape(shape)[:, 0], abs=1e-3)
        assert file.trace.raw[:].T[above:] == pytest.approx(rows["amplitude"].reshape(shape), abs=1e-6)
        assert file.attributes(segyio.su.cdpx)[:] / 1e4 == pytest.approx(rows["x_m"][: shape[1]], abs=1e-4)


def test_an_inverted_model_and_exported_segy_serve_as_input():
    xwell("invert s.xwell --out m.csv")
    xwell("export s.xwell --segy s.sgy")
    xwell("image reflection s.sgy --velocity m.csv --method map --waves down --out i.csv")
    assert (rows := table("i.csv"))["z_m"][rows["amplitude"].argmax()] == pytest.approx(490, abs=0.5)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("image reflection s.xwell --velocity no.csv --out i.csv", "no such file, and not a number"),
        ("image reflection s.xwell --velocity nan --out i.csv", "in m/s"),
        ("image reflection s.xwell --velocity 4000", "give --out"),
        ("image diffraction s.xwell --out i.jpg", "End it in"),
        ("image reflection s.xwell --out s.xwell", "also the input"),
        ("image reflection s.xwell --angle-range 60 30 --out i.csv", "--angle-range"),
        ("rock s.xwell --out r.csv", "--source-log"),
        ("rock s.xwell --out r.csv --source-log a.las", "not text"),
    ],
)
def test_bad_input_is_refused(words, said):
    with pytest.raises(BadInput, match=said):
        xwell(words)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_cluster_gives_the_same_survey_and_the_same_images(tmp_path, monkeypatch):
    plan = write_plan(tmp_path, sources={"bottom": 509}, recording={"listen_ms": 12})
    jobs = {"a.csv": "image reflection s.xwell", "b.csv": "image diffraction s.xwell", "m.xwell": f"model {plan}"}
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
    ) as local:
        for name, words in jobs.items():
            xwell(f"{words} --out far-{name} --scheduler {local.scheduler_address}")
            xwell(f"{words} --out {name}")
        assert local.scheduler.n_tasks >= 4 + 5 + 4
    for name in ("a.csv", "b.csv"):
        far, near = table(f"far-{name}")["amplitude"], table(name)["amplitude"]
        # BLAS rounds differently on another number of threads, and only diffraction tomography uses it.
        assert np.abs(far - near).max() <= (1e-3 * np.abs(near).max() if name == "b.csv" else 1e-7)
    assert all(np.array_equal(a.samples, b.samples) for a, b in zip(read("m.xwell"), read("far-m.xwell"), strict=True))
    monkeypatch.setattr(cluster, "_PATIENCE_S", 0.3)
    with socket.socket() as closed, pytest.raises(BadInput, match="no Dask scheduler"):
        closed.bind(("127.0.0.1", 0))
        xwell(f"model {plan} --out n.xwell --scheduler tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_rock_follows_from_a_survey_and_a_log_row_for_row(small, tmp_path):
    xwell(f"invert {small.path} --out m.csv --uncertainty")
    log = write_well_log(small, tmp_path)
    said = xwell(f"rock m.csv --source-log {log} --out r.csv --out r.png --wells w.csv --variograms v.csv")
    model, rock, wells = table("m.csv"), table("r.csv"), table("w.csv")
    assert rock.dtype.names[:4] == ("x_m", "z_m", "porosity", "clay") and imread("r.png").std() > 0.05
    assert np.array_equal(rock[["x_m", "z_m", "rays"]], model[["x_m", "z_m", "rays"]])
    assert rock["porosity"][model["well"] == 1] == pytest.approx(wells["source_porosity"], abs=2e-5)
    assert (said["velocity_uncertainty_from"], said["correlation"]) == ("the model", 1)
    assert set(table("v.csv")["of"]) == set(said["ranges_m"])


def test_the_real_log_is_mapped(data):
    rows = [f"{x},{z},{3000 + 4 * (z - 1650)}\n" for z in range(1651, 1880, 2) for x in range(1, 60, 2)]
    with open("m.csv", "w") as file:
        file.writelines(["x_m,z_m,velocity_m_s\n", *rows])
    said = xwell(f"rock m.csv --source-log {data / 'las/F03-02.las'} --matrix-density 2710 --out r.csv")
    assert said["source_porosity_from"] == "RHOB and NPHI" and said["correlation"] > 0.85
    assert 0.1 < np.median(table("r.csv")["porosity"]) < 0.35
