"""Read the data files that clouds name. The compiled module holds only their names, so it never goes stale."""

from pathlib import Path

import numpy as np

from hagrid.errors import InputError, Notice, listing, printable, suggestion
from hagrid.runtime.records import Program
from hagrid.tables import read_table


def with_tables(program: Program, folder: Path) -> Program:
    """A file is looked for from the model's own folder."""
    clouds = [cloud for cloud in next(iter(program.policies.values())).system.clouds if cloud.file]
    tables = {}
    notices = list(program.notices)
    for name, place in {cloud.file: cloud.sizes.label.place for cloud in clouds}.items():
        headings = list(dict.fromkeys(x for cloud in clouds if cloud.file == name for x in cloud.columns.values()))
        table = read_table(folder / name, headings, ignore_others=True)
        for heading in headings:
            if heading not in table.numbers:
                message = f"'{printable(name)}' has no column '{printable(heading)}'."
                remedy = suggestion(heading, table.ignored, f"It has: {listing([*table.numbers, *table.ignored])}.")
                raise InputError("unknown-column", message, remedy, place)
            if None in table.numbers[heading]:
                message = f"{table.cell(heading, table.numbers[heading].index(None))} is empty."
                raise InputError("bad-table", message, "Fill it in, or remove its row.", place)
        tables[name] = {key: tuple(x for x in column if x is not None) for key, column in table.numbers.items()}
        notices += table.notices
        columns = np.array(list(tables[name].values()))
        if len(table) > 2 and columns[:, -1].any() and np.allclose(columns[:, :-1].sum(axis=1), columns[:, -1]):
            message = f"The last row of '{printable(name)}' is the sum of the others, and was read as one more agent."
            notices.append(Notice("total-row", message))
    return program._replace(tables=tables, notices=tuple(notices))
