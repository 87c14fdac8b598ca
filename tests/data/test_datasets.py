import hashlib
import os
import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest
import rdata

from bayesgrowth import datasets
from bayesgrowth.data import catalogue, extract, fetching
from bayesgrowth.data.roles import AGE, COUNT, ID, SIZE, TIME
from bayesgrowth.errors import InputError

CONTENT = b"age,tl\n1,20\n"
USABLE_ROWS = {
    "Croaker2": ([AGE, SIZE], 318),
    "RedDrum": ([AGE, SIZE], 393),
    "BlackDrum2001": ([AGE, SIZE], 141),
    "Bonito": ([AGE, SIZE], 251),
    "AnchovetaChile": ([AGE, SIZE], 207),
    "Mosquitofish": ([AGE, SIZE], 9126),
    "StripedBass4": ([], 1202),
    "SpotVA1": ([AGE, SIZE], 403),
    "SMBassWB": ([ID, AGE, SIZE], 445),
    "WR79": ([AGE, SIZE], 203),
    "Kimura": ([AGE, SIZE], 24),
    "bonito_tags": ([], 138),
    "rig": ([], 114),
    "pike65": ([COUNT], 25),
    "pikeraw": ([AGE, SIZE], 523),
    "cassie": ([COUNT], 40),
    "pearson": ([COUNT], 29),
    "otoliths_had": ([AGE, SIZE], 40364),
    "otoliths_skj": ([AGE, SIZE], 32),
    "tags_skj": ([], 487),
    "alba": ([TIME, SIZE, COUNT], 14 * 7),
    "synLFQ4": ([TIME, SIZE, COUNT], 72 * 25),
    "example_data": ([AGE, SIZE], 789),
    "zebrafish": ([ID, TIME, SIZE], 778),
    "kenward.cattle": ([ID, TIME, SIZE], 660),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", datasets.names())
def test_every_set_is_usable_with_no_options(name):
    roles, rows = USABLE_ROWS[name]
    data = datasets.load(name)
    table = extract(data, roles)
    assert len(table.frame) == rows
    assert table.simulated == (name in ("WR79", "otoliths_skj", "tags_skj", "synLFQ4"))
    assert data.attrs["credit"].startswith("Simulated") == table.simulated


@pytest.mark.slow
def test_tidying():
    assert datasets.load("SMBassWB")["id"].is_unique
    assert set(datasets.load("zebrafish")["temperature"]) == {20, 26, 29, 32}
    assert datasets.load("Mosquitofish")["cohort"].nunique() == 6
    assert datasets.load("cassie")["length"].iloc[[0, -1]].tolist() == [3.005, np.inf]
    for name, both in (("BlackDrum2001", '"weight", "tl"'), ("Mosquitofish", '"age", "age2"')):
        with pytest.raises(InputError, match=both):
            extract(datasets.path(name), [AGE, SIZE])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Missing constructor")
def test_an_lfq_list_becomes_a_long_table():
    lfq = rdata.read_rda(datasets.path("alba"))["alba"]
    wide = datasets.load("alba").pivot(index="length", columns="date", values="count")
    np.testing.assert_array_equal(wide, lfq["catch"])
    np.testing.assert_array_equal(wide.index, lfq["midLengths"])
    assert str(wide.columns[0].date()) == "1976-04-17"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The file behind the data set "tiny", on a server of our own."""
    home = catalogue.Repository("owner/name", "commit", "data", "CC0")
    tiny = catalogue.Dataset("tiny.csv", home, "us", hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(catalogue.CATALOGUE, "tiny", replace(tiny, remote="data.csv"))
    file = tmp_path / "site/owner/name/commit/data/data.csv"
    file.parent.mkdir(parents=True)
    file.write_bytes(CONTENT)
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(fetching, "HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("BAYESGROWTH_DATA", str(tmp_path))
        yield file
        server.shutdown()


def test_a_download_is_kept(served):
    assert datasets.path("tiny").read_bytes() == CONTENT
    served.unlink()
    assert datasets.load("tiny")["tl"].tolist() == [20]


def test_failed_downloads_leave_nothing(served, tmp_path):
    served.write_bytes(b"Please log in")
    with pytest.raises(datasets.DatasetUnavailable, match="wrong SHA-256"):
        datasets.path("tiny")
    served.unlink()
    with pytest.raises(datasets.DatasetUnavailable, match="BAYESGROWTH_DATA"):
        datasets.path("tiny")
    assert not list((tmp_path / "cache").iterdir())


def test_the_local_folder_comes_first_and_is_checked(served, tmp_path):
    (tmp_path / "tiny.csv").write_bytes(CONTENT)
    assert datasets.path("tiny") == tmp_path / "tiny.csv"
    (tmp_path / "tiny.csv").write_bytes(b"edited")
    with pytest.raises(InputError, match="SHA-256 differs"):
        datasets.path("tiny")


def test_an_unknown_name():
    with pytest.raises(InputError, match='Did you mean "Croaker2"'):
        datasets.load("croaker2")


@pytest.mark.slow
@pytest.mark.parametrize(("ci", "outcome"), [({}, "1 skipped"), ({"CI": "true"}, "1 failed")])
def test_unavailable_data_skips_a_test_except_in_ci(tmp_path, ci, outcome):
    (tmp_path / "conftest.py").write_text((Path(__file__).parents[1] / "conftest.py").read_text())
    (tmp_path / "test_it.py").write_text(
        "from bayesgrowth.datasets import DatasetUnavailable\n"
        "def test_it(): raise DatasetUnavailable('offline')\n"
    )
    env = {name: value for name, value in os.environ.items() if name != "CI"}
    env |= ci | {
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTHONPATH": str(Path(datasets.__file__).parents[1]),
    }
    command = [sys.executable, "-m", "pytest", "-qrs"]
    output = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True).stdout
    assert outcome in output
    assert "offline" in output
