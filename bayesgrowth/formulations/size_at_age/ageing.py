"""The true ages that an animal may have, and the chance of each reading of them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesgrowth.curves.arrays import Array, namespace
from bayesgrowth.data import Table
from bayesgrowth.formulations.size_at_age.selection import Wrap, normal_tail

if TYPE_CHECKING:
    from bayesgrowth.formulations.size_at_age import SizeAtAge

MOST_CLASSES = 100
_NEVER = 1e-200
_RARE_READING = 0.01


def read_roles(frame: pd.DataFrame) -> list[str]:
    return ["age", *(role for role in frame if role.startswith("read_"))]


def guess_ages(frame: pd.DataFrame) -> np.ndarray:
    """Each unaged animal borrows the age of an aged one of about its size."""
    aged = frame.dropna(subset="age").sort_values("size")
    nearest = np.searchsorted(aged["size"], frame["size"]).clip(max=len(aged) - 1)
    return np.where(frame["age"].isna(), aged["age"].to_numpy()[nearest], frame["age"])


def whole_part(age: np.ndarray, step: float = 1.0) -> np.ndarray:
    return np.floor(age / step + 1e-9)


def reading_chances(
    true: np.ndarray, read: np.ndarray, sd: Array, wrap: Wrap = np.asarray
) -> Array:
    """(..., true, read) for a normal error that is rounded to a count, and never under zero."""
    miss, sd = wrap(np.abs(read - true[:, None]).astype(float)), sd[..., None]
    return normal_tail((miss - 0.5) / sd) - wrap(1.0 * (read > 0)) * normal_tail((miss + 0.5) / sd)


def rough_cv(reads: np.ndarray) -> float:
    """From the disagreement among readings given as (animal, reader)."""
    reads = reads[np.isfinite(reads).sum(axis=1) > 1]
    variance, mean = np.nanvar(reads, axis=1, ddof=1), np.maximum(np.nanmean(reads, axis=1), 1)
    return float(np.sqrt(np.mean(variance / mean**2)))


class Ageing:
    """Classes of true age. A row's age in one is `ages[class] + offset[row]`.

    A reader counts rings, so an error changes the whole part of an age and keeps its fraction,
    which comes from the date. Where every age is known there is one class, and it is all offset.
    """

    def __init__(self, settings: SizeAtAge, table: Table) -> None:
        self._settings, self._table = settings, table
        read = table.frame[read_roles(table.frame)].to_numpy()
        age = read[:, 0]
        self.has_error = settings._has_ageing_error
        self.is_latent = self.has_error or settings.stratified
        self.is_estimated = self.has_error and not (settings.ageing_cv or settings.ageing_matrix)
        self.step, self.cv_guess = 1.0, settings.ageing_cv
        self.ages, self.offset = np.zeros(1), age
        self.reads = np.zeros((len(age), 1), int)
        """For each row and reader the position in `read_ages`; -1 for none."""
        self.read_ages, self._matrix = self.ages, np.ones((1, 1))
        if self.has_error:
            self._count_rings(read)
        elif settings.stratified:
            self._list_ages(age)

    def _list_ages(self, age: np.ndarray) -> None:
        codes, self.ages = pd.factorize(age, sort=True)
        if len(self.ages) > MOST_CLASSES:
            raise self._table.error(
                f"stratified ageing estimates the share of each age, and there are "
                f"{len(self.ages)} distinct ages; it takes {MOST_CLASSES}. Round them."
            )
        self.reads, self.offset = codes[:, None], np.zeros(len(age))
        self.read_ages, self._matrix = self.ages, np.eye(len(self.ages))

    def _count_rings(self, read: np.ndarray) -> None:
        settings, age = self._settings, read[:, 0]
        if not settings.ageing_matrix:
            # Daily rings run to hundreds, and are then taken several at a time.
            self.step = math.ceil((np.nanmax(read) - np.nanmin(read) + 1) / MOST_CLASSES)
        self.offset = np.round(age - self.step * whole_part(age, self.step), 9) + 0.0
        counts = np.maximum(np.round((read - self.offset[:, None]) / self.step), 0)
        fractions = np.unique(self.offset[np.isfinite(age)])
        if settings.stratified and len(fractions) > 1:
            raise self._table.error(
                "with both stratified ageing and ageing error, the ages must be whole numbers up "
                f"to {MOST_CLASSES}, or all have one fraction. Round them."
            )
        self.offset = np.where(np.isnan(age), fractions[0], self.offset)
        first, last = int(np.nanmin(counts)), int(np.nanmax(counts))
        if first == last:
            raise self._table.error(
                "ageing error changes the whole part of an age, and that is the same in every "
                "row. Give ages in the unit of the rings that were counted, such as days."
            )
        self.reads = np.nan_to_num(counts - first, nan=-1).astype(int)
        self.ages = self.read_ages = self.step * np.arange(first, last + 1.0)
        if settings.ageing_matrix:
            self._cut_matrix(counts)
        elif self.is_estimated:
            self.cv_guess = max(rough_cv(read), 0.02)

    def _cut_matrix(self, counts: np.ndarray) -> None:
        matrix, youngest = np.array(self._settings.ageing_matrix), self._settings.ageing_matrix_from
        matrix /= matrix.sum(axis=1, keepdims=True)
        possible = youngest + np.flatnonzero(matrix.any(axis=0))
        if (bad := (np.isfinite(counts) & ~np.isin(counts, possible)).any(axis=1)).any():
            raise self._table.error(
                f"ageing_matrix gives no chance to the age read on "
                f"{self._table.where(self._table.frame.index[bad])}. Its columns are the ages "
                f"{youngest} to {youngest + matrix.shape[1] - 1}. Extend it, or give the age of "
                "its first row and column as ageing_matrix_from."
            )
        matrix = matrix[:, self.read_ages.astype(int) - youngest]
        # A biased reader may never give the oldest true ages, so they reach past the readings.
        kept = (matrix >= _RARE_READING * matrix.max(axis=0)) & (matrix > 0)
        rows = np.flatnonzero(kept.any(axis=1))
        self.ages, self._matrix = youngest + rows.astype(float), matrix[rows]
        likeliest = self.log_readings(self.reads, None).max(axis=1)
        if (bad := likeliest <= math.log(_NEVER)).any():
            raise self._table.error(
                f"under ageing_matrix no true age could give all the readings on "
                f"{self._table.where(self._table.frame.index[bad])}. Check them, or allow for "
                "larger errors."
            )

    def log_chances(self, cv: Array = None, wrap: Wrap = np.asarray) -> Array:
        """(..., true, read). `cv` is needed where it is estimated, with a last axis or none."""
        if self.cv_guess is None:
            return wrap(np.log(self._matrix + _NEVER))
        if cv is None:
            return wrap(self.log_chances(self.cv_guess))
        counts = self.ages / self.step
        sd = cv * wrap(np.maximum(counts, 1 / self.step))
        chances = reading_chances(counts, counts, sd, wrap)
        return namespace(chances).log(chances + _NEVER)

    def log_readings(self, reads: np.ndarray, cv: float | None) -> np.ndarray:
        """(row, class): the chance of all of a row's readings."""
        return np.vstack([self.log_chances(cv).T, np.zeros(len(self.ages))])[reads].sum(axis=1)

    def plausible(self, rows: np.ndarray) -> np.ndarray:
        """(row, class): the true ages that are worth summing over."""
        generous = 2 * self.cv_guess if self.is_estimated and self.cv_guess else None
        logs = self.log_readings(self.reads[rows], generous)
        return logs >= logs.max(axis=1, keepdims=True) + math.log(1e-6)

    @property
    def surely_reached(self) -> float:
        """An age that some animal truly has: the youngest readings may all be mistakes."""
        chances = np.exp(self.log_chances()[:, 0])
        doubtful = self.ages[chances > 1e-3 * chances.max()]
        return float(min(doubtful.max(), self.read_ages[1]))

    def describe(self) -> str:
        settings, text = self._settings, ""
        if settings.ageing_matrix:
            text = "Ages were read with the errors of a given matrix."
        elif self.has_error:
            cv = (
                "estimated from repeated readings" if self.is_estimated else f"of {self.cv_guess:g}"
            )
            text = f"Readings of age were unbiased, normal and rounded, with a CV {cv}."
        if settings.stratified:
            text += " The animals to be aged were chosen by size, and the rest were kept unaged."
        if self.is_latent:
            text += (
                f" True ages were summed out over {len(self.ages)} classes, whose shares had a "
                "flat Dirichlet prior."
            )
        return text.strip()
