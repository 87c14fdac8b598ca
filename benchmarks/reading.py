"""Time `read` and `extract` on a million simulated fish, against `pandas.read_csv`."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bayesgrowth.data import Role, extract, read
from bayesgrowth.data.roles import AGE, SIZE, TIME

ROWS = 1_000_000


def main() -> None:
    rng = np.random.default_rng(1)
    fish = pd.DataFrame(
        {
            "age": rng.integers(0, 20, ROWS),
            "length": rng.uniform(50, 900, ROWS).round(1),
            "sex": rng.choice(["F", "M", "m"], ROWS),
            "date": (np.datetime64("2010-01-01") + rng.integers(0, 3650, ROWS)).astype(str),
        }
    )
    roles = [AGE, SIZE, TIME, Role("sex", "label")]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.csv"
        fish.to_csv(path, index=False)
        jobs = {
            "pandas.read_csv": lambda: pd.read_csv(path),
            "read": lambda: read(path),
            "extract": lambda: extract(fish, roles),
        }
        seconds = {}
        for name, job in jobs.items():
            start = time.process_time()
            job()
            seconds[name] = time.process_time() - start
            ratio = seconds[name] / seconds["pandas.read_csv"]
            print(f"{name:16} {seconds[name]:5.2f} s of processor time, {ratio:4.1f} x read_csv")


if __name__ == "__main__":
    main()
