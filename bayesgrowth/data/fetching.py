"""Getting a public data set's file, unchanged and checked."""

import hashlib
import os
from pathlib import Path

from bayesgrowth.data.catalogue import Dataset
from bayesgrowth.errors import InputError

HOST = "https://raw.githubusercontent.com"


class DatasetUnavailable(InputError):
    """A public data set is not on this machine and can't be downloaded."""


def address(dataset: Dataset) -> str:
    home = dataset.repository
    return f"{HOST}/{home.name}/{home.commit}/{home.folder}/{dataset.remote or dataset.file}"


def fetch(dataset: Dataset) -> Path:
    folder = os.environ.get("BAYESGROWTH_DATA")
    if folder and (local := Path(folder).expanduser() / dataset.file).is_file():
        if hashlib.sha256(local.read_bytes()).hexdigest() != dataset.sha256:
            raise InputError(
                f"{local} is not the published file: its SHA-256 differs.\n"
                f"Delete it, or replace it with {address(dataset)}."
            )
        return local
    import pooch

    try:
        return Path(
            pooch.retrieve(
                address(dataset),
                f"sha256:{dataset.sha256}",
                fname=dataset.file,
                path=pooch.os_cache("bayesgrowth"),
            )
        )
    except (OSError, ValueError) as error:
        # pooch reports a wrong checksum, as from a network's login page, with a ValueError.
        cause = "what arrived has the wrong SHA-256" if "SHA256" in str(error) else None
        raise DatasetUnavailable(
            f"Could not download {dataset.file} ({cause or type(error).__name__}).\n"
            f"Check the connection, or save {address(dataset)} as {dataset.file} in a folder "
            "and name that folder in BAYESGROWTH_DATA."
        ) from error
