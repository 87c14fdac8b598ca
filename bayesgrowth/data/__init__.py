"""Reading files, and finding and checking their columns."""

from bayesgrowth.data import roles, units
from bayesgrowth.data.columns import find_columns
from bayesgrowth.data.extraction import extract
from bayesgrowth.data.reading import read
from bayesgrowth.data.table import Role, Table

__all__ = ["Role", "Table", "extract", "find_columns", "read", "roles", "units"]
