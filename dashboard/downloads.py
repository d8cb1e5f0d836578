"""Tables as CSV and Excel files in which users' text stays text."""

import io

import pandas as pd

_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_MAX_WIDTH = 60


def write_csv(table: pd.DataFrame) -> bytes:
    """Give UTF-8 with a byte order mark, by which Excel knows it.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    safe = table.apply(lambda column: _disarm(column) if _is_text(column) else column)
    safe.columns = _disarm(table.columns.to_series())
    return safe.to_csv(index=False).encode("utf-8-sig")


def write_excel(table: pd.DataFrame, sheet: str) -> bytes:
    from xlsxwriter import Workbook

    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        page, bold = book.add_worksheet(sheet), book.add_format({"bold": True})
        as_text = book.add_format({"num_format": "@"})
        for at, (name, column) in enumerate(table.items()):
            page.write_string(0, at, str(name), bold)
            text = _is_text(column)
            cells = column.reset_index(drop=True).dropna()
            for row, value in (cells[cells != ""] if text else cells).items():
                if text:
                    page.write_string(row + 1, at, str(value), as_text)
                else:
                    page.write_number(row + 1, at, value)
            longest = max([len(str(name)), *(len(str(value)) for value in cells.head(200))])
            page.set_column(at, at, min(longest, _MAX_WIDTH) + 3)
        page.freeze_panes(1, 0)
        page.autofilter(0, 0, len(table), len(table.columns) - 1)
    return file.getvalue()


def _is_text(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column)


def _disarm(column: pd.Series) -> pd.Series:
    return column.astype("str").str.replace(_FORMULA, r"'\1", regex=True)
