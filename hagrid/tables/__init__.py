"""Tables as people save them, in CSV or Excel files. Nothing here needs NumPy or pandas."""

from hagrid.tables.reading import read_table

__all__ = ["read_table"]
