"""R's .rda and .rds files: data frames, matrices and TropFishR's `lfq` lists."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesgrowth.data.decoding import check_shape
from bayesgrowth.data.layout import unique_headers
from bayesgrowth.data.wording import listed, quoted
from bayesgrowth.data.workbooks import pick
from bayesgrowth.errors import InputError

_WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
_SINGLE_OBJECT = (b"X\n\x00\x00\x00", b"A\n2\n1", b"A\n2\n2", b"A\n3\n1", b"A\n3\n2")


def is_r_file(content: bytes) -> bool:
    return content.startswith(_WORKSPACE + _SINGLE_OBJECT)


def read_r(content: bytes, wanted: str | int | None) -> tuple[pd.DataFrame, list[str]]:
    try:
        objects = _objects(content)
        tables = {name: t for name, value in objects.items() if (t := _table(value)) is not None}
    except InputError:
        raise
    except Exception as error:  # the parser has no error class of its own
        raise InputError(
            f"the R file is damaged or holds objects that can't be read ({type(error).__name__})."
            "\nSave the table alone, with saveRDS() or write.csv()."
        ) from error
    names = list(tables)
    if not names:
        raise InputError("the R file holds no data frame, matrix or lfq list.")
    if wanted is None and len(names) > 1:
        raise InputError(
            f"the R file holds {len(names)} tables: {listed(names)}.\nChoose one with --sheet NAME."
        )
    name = names[0 if wanted is None else pick(names, wanted, "table")]
    frame = tables[name]
    check_shape(*frame.shape)
    if frame.empty:
        raise InputError("there are no rows of data.")
    notes = [f"Read the R object {quoted(name)}."] if len(objects) > 1 else []
    if frame.index.dtype.kind not in "iu" and not all(str(n).isdigit() for n in frame.index):
        frame.insert(0, "row names", frame.index.map(str), allow_duplicates=True)
    frame.columns = unique_headers([str(header) for header in frame.columns], notes)
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return frame, notes


def _moments(numbers: Any, seconds_each: int) -> np.ndarray:
    filled = np.ma.filled(np.ma.asarray(numbers).astype(float), np.nan)
    return np.datetime64(0, "s") + np.round(filled * seconds_each).astype("timedelta64[s]")


def _local_times(seconds: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    zone = str(next(iter(attributes.get("tzone", ())), "")) or "UTC"
    moments = pd.DatetimeIndex(_moments(seconds, 1), tz="UTC")
    return moments.tz_convert(zone).tz_localize(None).to_numpy()


def _objects(content: bytes) -> dict[str, Any]:
    import rdata

    workspace = content.startswith(_WORKSPACE)
    classes: dict[Any, Any] = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _moments(days, 86400),
        "POSIXct": _local_times,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes without a converter, such as lfq and tibbles
        parsed = rdata.parser.parse_data(content, extension=".rda" if workspace else ".rds")
        value = rdata.conversion.convert(parsed, classes)
    if workspace or (isinstance(value, dict) and not _is_lfq(value)):
        return {str(name): item for name, item in value.items()}
    return {"data": value}


def _is_lfq(value: object) -> bool:
    return isinstance(value, dict) and {"midLengths", "catch"} <= set(value)


def _table(value: Any) -> pd.DataFrame | None:
    if isinstance(value, pd.DataFrame):
        return value
    if _is_lfq(value):
        return _long_frequencies(value)
    if getattr(value, "ndim", 0) == 2:
        return value.to_pandas() if hasattr(value, "to_pandas") else pd.DataFrame(value)
    return None


def _long_frequencies(lfq: Mapping[str, Any]) -> pd.DataFrame:
    lengths = np.asarray(lfq["midLengths"], dtype=float)
    catch = np.ma.filled(np.ma.asarray(lfq["catch"]).astype(float), np.nan)
    catch = catch.reshape(len(lengths), -1)
    columns = {"length": np.tile(lengths, catch.shape[1]), "count": catch.ravel(order="F")}
    when = lfq.get("dates", lfq.get("years"))
    if when is not None:
        columns = {"date": np.repeat(np.asarray(when), len(lengths)), **columns}
    return pd.DataFrame(columns)
