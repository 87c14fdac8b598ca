"""Writing files so that an interruption leaves the old one or the new one, never a part."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from bayesgrowth.errors import InputError

StrPath = str | PathLike[str]


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(
            f"{path} exists already. Choose another name, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )


@contextmanager
def replacing(target: StrPath, *, overwrite: bool = True) -> Iterator[Path]:
    """Give a scratch path beside `target`, and rename it into place if the block succeeds."""
    path = Path(target)
    if not overwrite:
        refuse_existing(path)
    scratch = path.with_name(f".{path.stem}.{secrets.token_hex(4)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Can't write {path}: {error.strerror or error}.") from error
