"""The changes that let each public data set fit with no column options."""

from collections.abc import Callable

import pandas as pd

from bayesgrowth.data.dates import dates_from_parts, to_dates
from bayesgrowth.data.wording import counted

Tidied = tuple[pd.DataFrame, str]


def _black_drum(fish: pd.DataFrame) -> Tidied:
    note = 'Renamed "weight" to "weighed", so that the size is the length.'
    return fish.rename(columns={"weight": "weighed"}), note


def _mosquitofish(fish: pd.DataFrame) -> Tidied:
    parts = ["day", "month", "year"]
    date = pd.Series(dates_from_parts([fish[part] for part in parts])[0], fish.index)
    # Ages count from the first of a month; the ten days absorb their rounding.
    born = date - pd.to_timedelta(fish["age2"] * 365 - 10, unit="D")
    tidied = fish.drop(columns=parts).rename(columns={"age": "annuli", "age2": "age"})
    return tidied.assign(date=date, cohort=born.dt.strftime("%Y-%m")), (
        'Made "date" from day, month and year. "age" is the decimal age ("age2" in the file), '
        '"annuli" the whole age, and "cohort" the month of birth: the date less the age.'
    )


def _smallmouth_bass(fish: pd.DataFrame) -> Tidied:
    note = 'Replaced "fish", which repeats, with an "id" for each row.'
    return fish.assign(fish=range(1, len(fish) + 1)).rename(columns={"fish": "id"}), note


def _zebrafish(rows: pd.DataFrame) -> Tidied:
    fish = rows[~rows["tankID"].str.startswith("Control")]
    tidied = pd.DataFrame(
        {
            "id": fish["fishID"],
            "tank": fish["tankID"],
            "temperature": fish["tankID"].str.partition("_")[0].astype(int),
            "date": to_dates(fish["Date"], dayfirst=True)[0],
            "mass_g": fish["mass_g"],
        }
    )
    return tidied, (
        f"Left out {counted(len(rows) - len(fish), 'control row')}, which have no fish, and the "
        'respirometry columns. "temperature" is the number that starts the name of the tank.'
    )


def _crabs(classes: pd.DataFrame) -> Tidied:
    note = 'Renamed "ratio" (of forehead to body length) to "length".'
    return classes.rename(columns={"ratio": "length"}), note


TIDIERS: dict[str, Callable[[pd.DataFrame], Tidied]] = {
    "BlackDrum2001": _black_drum,
    "Mosquitofish": _mosquitofish,
    "SMBassWB": _smallmouth_bass,
    "pearson": _crabs,
    "zebrafish": _zebrafish,
}
