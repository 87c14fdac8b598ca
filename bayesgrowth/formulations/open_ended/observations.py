"""The three kinds of row. Each has a log density, for PyTensor variables and draws alike."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from bayesgrowth.curves.arrays import Array
from bayesgrowth.processes import open_ended_summaries as summaries
from bayesgrowth.processes.open_ended_law import OpenEndedLaw

Columns = Mapping[str, Array]


class Weights:
    """One fish a row."""

    word = "animal"

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.fish = frame["count"].to_numpy() if "count" in frame else np.ones(len(frame))
        """How many fish each row stands for."""

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """What `log_density` needs of each row."""
        return {"size": self.frame["size"].to_numpy()}

    @property
    def repeats(self) -> np.ndarray:
        """How many times each row's log density counts."""
        return self.fish

    @property
    def typical(self) -> np.ndarray:
        """A weight for each row, good enough to scale priors and figures."""
        return self.frame["size"].to_numpy()

    @property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """Weights between which each row's fish should lie."""
        return self.typical, self.typical

    def log_density(self, law: OpenEndedLaw, rows: Columns, sample: Array) -> Array:
        return law.logpdf(rows["size"], sample)

    def recorded(self, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """What true weights become in the record of the sample that has these rows."""
        return np.asarray


class Classes(Weights):
    """A count of fish between two weights."""

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {name: self.frame[name].to_numpy().clip(1e-30, 1e30) for name in ("lower", "upper")}

    @property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The limits, with an open class given the usual width."""
        lower, upper = self.frame["lower"].to_numpy(), self.frame["upper"].to_numpy()
        closed = np.isfinite(upper - lower)
        width = (
            np.median((upper - lower)[closed]) if closed.any() else np.minimum(upper, abs(lower))
        )
        lower, upper = (
            np.where(np.isinf(lower), upper - width, lower),
            np.where(np.isinf(upper), lower + width, upper),
        )
        return np.maximum(lower, 0), upper

    @property
    def typical(self) -> np.ndarray:
        return np.mean(self.limits, axis=0)

    def log_density(self, law: OpenEndedLaw, rows: Columns, sample: Array) -> Array:
        return law.log_share(rows["lower"], rows["upper"], sample)

    def recorded(self, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        rows = rows[np.argsort(self.frame["lower"].to_numpy()[rows])]
        lower, upper = (self.frame[name].to_numpy()[rows] for name in ("lower", "upper"))
        middles = self.typical[rows]

        def middle(weights: np.ndarray) -> np.ndarray:
            at = np.searchsorted(lower, weights, side="right") - 1
            return np.where((at >= 0) & (weights < upper[at]), middles[at], weights)

        return middle


class Summaries(Weights):
    """The mean of a sample, and its SD and skewness if they are known."""

    word = "sample"

    @property
    def columns(self) -> dict[str, np.ndarray]:
        frame, count = self.frame, self.fish
        # Spreadsheets, pandas and SPSS report the skewness with this correction for sample size.
        correction = np.sqrt(count * (count - 1)) / (count - 2)
        return {
            "count": count,
            "reach": summaries.reach(count),
            "size": frame["size"].to_numpy(),
            "sd": frame["sd"].fillna(frame["size"]).to_numpy(),
            "skewness": frame["skewness"].fillna(0).to_numpy() / correction,
            "has_sd": frame["sd"].notna().to_numpy(float),
            "has_skewness": frame["skewness"].notna().to_numpy(float),
            "log_correction": np.log(correction),
        }

    @property
    def repeats(self) -> np.ndarray:
        return np.ones(len(self.frame))

    @property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        cv = (self.frame["sd"] / self.frame["size"]).fillna(0.3).to_numpy().clip(max=1)
        return self.typical * np.exp(-2 * cv), self.typical * np.exp(2 * cv)

    def log_density(self, law: OpenEndedLaw, rows: Columns, sample: Array) -> Array:
        """Here `law` has one entry for each row, or the rows are one row."""
        summary = summaries.Summary(rows["count"], rows["size"], rows["sd"], rows["skewness"])
        mean, sd, skewness = summaries.log_densities(summary, law.moments(6, reach=rows["reach"]))
        skewness = skewness - rows["log_correction"]
        return mean + rows["has_sd"] * sd + rows["has_skewness"] * skewness


def observations_in(frame: pd.DataFrame) -> Weights:
    kind = Summaries if "skewness" in frame else Classes if "lower" in frame else Weights
    return kind(frame)
