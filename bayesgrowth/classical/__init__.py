"""Point estimators.

A method is a function `method(data, *, columns=None, ...) -> Estimates`. Its other arguments are
keywords with defaults, which `bayesgrowth classical METHOD DATA --set NAME=VALUE` passes on.
"""

# The command-line name of each method, and where it lives. Imported on first use.
_METHODS: dict[str, str] = {}
