"""Results as data. Nothing here solves or draws.

records, origin   the frozen records that a run gives
as_json, storage  those as JSON and as a folder of files, and back
tables, frames    their numbers as plain tables, and as pandas and xarray objects
"""
