"""Tables as people save them, in CSV or Excel files. Nothing here needs NumPy or pandas."""

from hagrid.tables.reading import Table, read_table

__all__ = ["Table", "read_table"]
