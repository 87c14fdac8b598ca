"""Public growth data, downloaded on first use and checked against a SHA-256."""

from pathlib import Path

import pandas as pd

from bayesgrowth.data.catalogue import CATALOGUE, Dataset
from bayesgrowth.data.fetching import DatasetUnavailable, fetch
from bayesgrowth.data.reading import read
from bayesgrowth.data.tidying import TIDIERS
from bayesgrowth.errors import unknown_choice

__all__ = ["DatasetUnavailable", "credit", "load", "names", "path"]


def names() -> list[str]:
    """The names of the data sets."""
    return list(CATALOGUE)


def path(name: str) -> Path:
    """The unchanged file: from the folder that BAYESGROWTH_DATA names, or else downloaded."""
    return fetch(_dataset(name))


def load(name: str) -> pd.DataFrame:
    """The data, tidied to fit with no column options. `attrs["notes"]` says what was changed."""
    frame = read(path(name))
    attrs = {**frame.attrs, "credit": credit(name), "simulated": _dataset(name).simulated}
    if name in TIDIERS:
        frame, note = TIDIERS[name](frame)
        attrs["notes"] = (*attrs["notes"], note)
    frame.attrs = attrs
    return frame


def credit(name: str) -> str:
    """Whom to credit wherever the data set is used."""
    dataset = _dataset(name)
    kind = "Simulated data" if dataset.simulated else "Data"
    home = dataset.repository
    return f"{kind}: {dataset.origin}. From github.com/{home.name} ({home.licence})."


def _dataset(name: str) -> Dataset:
    if name not in CATALOGUE:
        raise unknown_choice("data set", name, CATALOGUE)
    return CATALOGUE[name]
