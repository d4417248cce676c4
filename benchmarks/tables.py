"""Markdown for the benchmarks' results."""

import pandas as pd


def markdown(table: pd.DataFrame, digits: dict[str, int]) -> str:
    """Write a table, with one decimal in the columns that ``digits`` does not name."""

    def cell(column: str, value: float | str) -> str:
        if isinstance(value, str):
            return value
        return "" if pd.isna(value) else f"{value:,.{digits.get(column, 1)}f}"

    rows = [[table.index.name, *table], ["---"] * (1 + table.shape[1])]
    rows += [[name, *map(cell, table, values)] for name, values in table.iterrows()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
