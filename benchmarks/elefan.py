"""ELEFAN on synLFQ4 (simulated): one score against a plain Python loop, and 200 bootstrap searches.

python benchmarks/elefan.py
"""

import math
import time
import timeit

import numpy as np

from bayesgrowth import classical, datasets
from bayesgrowth.classical.elefan_score import Restructured
from bayesgrowth.data.lengths import read_lengths
from bayesgrowth.data.lengths_samples import samples

TRUTH = (80, 0.5, 0.25, 0.75, 0.5)


def plain_esp(rows, Linf, K, t_anchor, C, ts):
    """The same steps on lists. Each row is a sample's time, edges, scores and peak numbers."""

    def wave(t):
        return C * K / (2 * math.pi) * math.sin(2 * math.pi * (t - ts))

    oldest, total = math.ceil(-math.log(0.05) / K), 0.0
    for t, edges, scores, peaks in rows:
        hits = {}
        for year in range(math.floor(t - oldest) - 1, math.floor(t) + 1):
            born = year + t_anchor % 1
            if not 0 < t - born <= oldest:
                continue
            length = Linf * (1 - math.exp(-(K * (t - born) + wave(t) - wave(born))))
            for index, score in enumerate(scores):
                if edges[index] <= length < edges[index + 1] and length >= 0:
                    if peaks[index]:
                        hits.setdefault(peaks[index], []).append(score)
                    else:
                        total += score
                    break
        for peak, hit in hits.items():
            if len(hit) == 1:
                total += hit[0]
            else:
                total += max(s for s, p in zip(scores, peaks, strict=True) if p == peak)
    return total


def as_lists(peaks):
    return [
        (float(t), edges[: n + 1].tolist(), scores[:n].tolist(), numbers[:n].tolist())
        for t, n, edges, scores, numbers in zip(
            peaks.times, peaks.classes, peaks.edges, peaks.scores, peaks.peaks, strict=True
        )
    ]


def seconds(call, number):
    return min(timeit.repeat(call, number=number, repeat=7)) / number


def main():
    data = datasets.load("synLFQ4")
    dated = samples(read_lengths(data))
    peaks = Restructured.of(*zip(*((s.years, s.edges, s.counts) for s in dated), strict=True), 11)
    rows, truth = as_lists(peaks), np.array(TRUTH)
    curves = truth * np.random.default_rng(0).uniform(0.9, 1.1, (1440, 5))
    listed = curves.tolist()
    np.testing.assert_allclose(peaks.esp(curves), [plain_esp(rows, *c) for c in listed], atol=1e-9)

    plain = seconds(lambda: [plain_esp(rows, *c) for c in listed[:100]], 1) / 100
    print(f"one score, plain Python loop: {plain * 1e6:.0f} µs")
    for name, taken in {
        "called alone": seconds(lambda: peaks.esp(truth), 2000),
        "within a search": seconds(lambda: peaks.esp(curves), 5) / len(curves),
    }.items():
        print(f"one score, {name}: {taken * 1e6:.2f} µs, 1/{plain / taken:.0f} of the loop")

    start = time.perf_counter()
    result = classical.elefan(data, seasonal=True, window=11, bootstrap=200)
    print(f"seasonal search and 200 bootstrap searches: {time.perf_counter() - start:.0f} s")
    print(result.parameters.round(3), f"Rn {result.statistics['Rn']:.4f}", sep="\n")


if __name__ == "__main__":
    main()
