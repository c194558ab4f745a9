"""Writes the files of test/fixtures/tables: the penguins as a workbook and as aligned text, and dates in both epochs."""

from datetime import date, datetime, time
from pathlib import Path

import openpyxl
import pandas as pd
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "test/fixtures/tables"
FOLDER.mkdir(exist_ok=True)

penguins = pd.read_csv(ROOT / "examples/data/penguins.csv")
penguins.to_excel(FOLDER / "penguins.xlsx", index=False)
(FOLDER / "penguins.txt").write_text(penguins.to_string(index=False) + "\n")

for name, epoch in [("visits-1900", CALENDAR_WINDOWS_1900), ("visits-1904", CALENDAR_MAC_1904)]:
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.title = "About"
    book.active.append(["Counted at the door"])
    sheet = book.create_sheet("Q1 & Q2")
    sheet.append(["Visits in spring"])
    sheet.append([])
    sheet.append(["day", "opens", "visits", "share", "remark", "twice"])
    sheet.append([date(2024, 3, 1), time(9, 30), 104, 1.234, "<b>&amp;", "=2*C4"])
    sheet.append([datetime(2024, 3, 2, 9, 30), time(10), 108, 2.125, "=A1", "=2*C5"])
    sheet["E5"].data_type = "s"
    sheet.append([None, time(10), "109", "#DIV/0!", "<b>&amp;", "=2*C6"])
    book.save(FOLDER / f"{name}.xlsx")
