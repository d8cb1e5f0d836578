import io

from xlsxwriter import Workbook

CLEAN = """\
participant_id,beats,sleep_onset,reference_ahi,estimate_home,bmi,insomnia,site
007,nights/a.csv,23:05,12.5,9,27.5,yes,Genève
Zoë/2,nights/b.csv,00:30,,,,no,North
"""


def make_workbook(rows):
    with Workbook(file := io.BytesIO(), {"default_date_format": "hh:mm"}) as book:
        book.add_worksheet("Notes").write(0, 0, "Kept by the coordinator")
        sheet = book.add_worksheet("Cohort")
        for n, row in enumerate(rows):
            sheet.write_row(n, 0, row)
    return file.getvalue()
