import json
from pathlib import Path

import h5netcdf
import pandas as pd
import pytest

import bayesgrowth as bg

# Fits saved by earlier releases. They must open for ever: add to them, and never replace one.
SAVED = sorted((Path(__file__).parents[1] / "fits").glob("*.nc"))


def test_there_are_saved_fits():
    assert any(path.name.startswith("format-1-") for path in SAVED)


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_a_fit_of_an_earlier_release_opens_whole(path):
    then, fit = json.loads(path.with_suffix(".json").read_text()), bg.load(path)
    assert fit.summary()["median"][list(then["medians"])].to_dict() == pytest.approx(
        then["medians"]
    )
    assert fit.priors == then["priors"]
    assert len(fit.data) == then["rows"]
    assert fit._loo.elpd.sum() == pytest.approx(then["elpd"], rel=1e-3)
    assert len(fit.predict()) > 0
    assert bg.plot(fit).axes


def test_an_existing_file_is_replaced_only_when_asked(fitted, tmp_path):
    path = tmp_path / "fit.nc"
    path.write_text("mine")
    with pytest.raises(bg.InputError, match="exists already"):
        fitted.save(path)
    assert path.read_text() == "mine"
    pd.testing.assert_frame_equal(
        bg.load(fitted.save(path, overwrite=True)).summary(), fitted.summary()
    )
    assert [file.name for file in tmp_path.iterdir()] == ["fit.nc"]


def test_a_damaged_or_newer_file_is_refused(fitted, tmp_path):
    path = fitted.save(tmp_path / "fit.nc")
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:5000])
    with pytest.raises(bg.InputError, match="damaged"):
        bg.load(tmp_path / "cut.nc")
    with h5netcdf.File(path, "a") as file:
        file.attrs["bayesgrowth_format"] = 99
    with pytest.raises(bg.InputError, match="Upgrade"):
        bg.load(path)
