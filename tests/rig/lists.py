"""Member lists as spreadsheets save them."""

import io

import openpyxl


def workbook(*rows, **other_sheets):
    """Return an .xlsx file. The other sheets come before the one with these rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, lines in {**other_sheets, "Members": rows}.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(file := io.BytesIO())
    return file.getvalue()


def upload(data, name="list"):
    return io.BytesIO(data if isinstance(data, bytes) else data.encode()), name
