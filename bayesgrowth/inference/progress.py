"""Telling a waiting person what is going on, on standard error."""

import sys


class Progress:
    def __init__(self, shown: bool | None) -> None:
        self.shown = sys.stderr.isatty() if shown is None else shown

    def stage(self, text: str) -> None:
        if self.shown:
            print(f"{text}...", file=sys.stderr, flush=True)
