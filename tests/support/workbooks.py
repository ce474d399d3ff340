"""A statement as openpyxl reads it. Another library has written it."""

from io import BytesIO

import openpyxl


class Sheet:
    def __init__(self, page):
        cells = [[cell.value for cell in row] for row in page.iter_rows()]
        blank = next(number for number, row in enumerate(cells) if not any(row))
        self.notes = " ".join(row[0] for row in cells[:blank])
        headings, *rows = cells[blank + 1 :]
        self.rows = [dict(zip(headings, row, strict=True)) for row in rows if row[0] != "None"]

    def one(self, **wanted):
        (row,) = (row for row in self.rows if wanted.items() <= row.items())
        return row


def sheets_of(data):
    book = openpyxl.load_workbook(BytesIO(data))
    cells = [cell for page in book for row in page.iter_rows() for cell in row]
    assert [cell.value for cell in cells if cell.data_type == "f" or cell.hyperlink] == []
    return {page.title: Sheet(page) for page in book}
