"""The mathematics of growth processes, in NumPy and SciPy."""
