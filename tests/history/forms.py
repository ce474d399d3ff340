"""The same record in every form that must be read without a flag."""

import csv
import gzip
import random
from datetime import timedelta, timezone
from itertools import zip_longest

from tests.history.exports import TAGS, iso, long, record, serial, text, wide, workbook

ROWS = record()
CLEAN = wide(ROWS)
HEADER, BODY = CLEAN[0], CLEAN[1:]
UNITS = ["", "kg/h", "kg/h", "kg/h"]
DESCRIPTIONS = ["", "Condensate, first line", "Make-up (2 in.)", "To the deaerator, 20 °C"]


def dated(form):
    return wide(ROWS, lambda moment: moment.strftime(form))


def comma(value):
    return str(value).replace(".", ",")


def grouped(thousands, decimal):
    return lambda value: f"{value:,.2f}".translate({44: thousands, 46: decimal})


def shuffled(table):
    return [table[0], *random.Random(1).sample(table[1:], len(table) - 1)]


def naive(moment):
    return moment.replace(tzinfo=None)


def one_tag(at, header):
    return [header, *([iso(row[0]), row[at + 1]] for row in ROWS)]


def time_per_tag(header, stamp=iso):
    """Each tag's column starts at another time, so that the times cannot be shared."""
    columns = [
        [(stamp(r[0]), r[at + 1]) for r in ROWS[7 * at :] + ROWS[: 7 * at]] for at in range(3)
    ]
    columns[0] += columns[0][-5:]
    rows = zip_longest(*columns, fillvalue=("", ""))
    return [*header, *([cell for pair in row for cell in pair] for row in rows)]


def with_quality(header):
    return [*header, *([t, a, "Good", b, "Good", c, "Good"] for t, a, b, c in BODY)]


def forms():
    swapped = [[t, c, a, b] for t, a, b, c in CLEAN]
    others = [["time", "FT-901", "FT-902", "FT-903"], *([row[0], 1, 2, 3] for row in BODY)]
    other_tag = [["AA-1", row[0], 5] for row in BODY]
    shapes = {
        "long": long(ROWS),
        "long by tag": long(ROWS, by_tag=True),
        "long without a header": long(ROWS)[1:],
        "long in another language": [["Meting", "Moment", "Getal"], *other_tag, *long(ROWS)[1:]],
        "long from IP.21": [
            ["NAME", "TS", "VALUE", "STATUS", "UNITS"],
            *(
                [*row, "Good", "kg/h"]
                for row in long(ROWS, lambda t: f"{t:%d-%b-%y %H:%M:%S}.0")[1:]
            ),
        ],
        "long with epoch times": long(ROWS, lambda t: int(t.timestamp())),
        "long under a title": [["Tags:", *TAGS], [], *long(ROWS)],
        "long with a repeated header": long(ROWS)[:400] + long(ROWS)[:1] + long(ROWS)[400:],
        "long, shuffled": shuffled(long(ROWS)),
        "time per tag": time_per_tag([[c for tag in TAGS for c in ("Timestamp", tag)]]),
        "time per tag, named": time_per_tag(
            [[c for t in TAGS for c in (f"{t} Time", f"{t} Value")]]
        ),
        "time per tag, unnamed": time_per_tag([[c for tag in TAGS for c in ("", tag)]]),
        "time per tag, names over times": time_per_tag(
            [[c for tag in TAGS for c in (tag, "")], ["Number of Values:", 300] * 3]
        ),
        "time per tag, two header rows": time_per_tag(
            [[c for tag in TAGS for c in (tag, "")], ["Time", "Value"] * 3]
        ),
        "time per tag, serials": time_per_tag([[c for tag in TAGS for c in (tag, "")]], serial),
        "time per tag, after the values": [
            row[::-1] for row in time_per_tag([[c for tag in TAGS for c in ("Time", tag)]])
        ],
        "time per tag, after the values, another tag first": [
            [*(row[2:4] if at else ["FT-900", "Time"]), *row]
            for at, row in enumerate(
                row[::-1] for row in time_per_tag([[c for tag in TAGS for c in ("Time", tag)]])
            )
        ],
        "a file per tag": {f"{at}.csv": one_tag(at, ["time", tag]) for at, tag in enumerate(TAGS)},
        "a file named for each tag": {
            f"{tag}.csv": one_tag(at, ["Timestamp", "Value"]) for at, tag in enumerate(TAGS)
        },
        "a title for each tag": {
            f"{at}.csv": [[f"Tag: {tag}"], *one_tag(at, ["Time", "Value"])]
            for at, tag in enumerate(TAGS)
        },
        "tags stacked in one file": [
            row
            for at, tag in ((0, "FT-101"), (0, "FT-900"), (1, "FT-102"), (2, "FT-103"))
            for row in ([tag], *one_tag(at, ["Time", "Value"]), [])
        ],
        "overlapping files, late one first": {"b.csv": [HEADER, *BODY[100:]], "a.csv": CLEAN[:150]},
        "files of different shapes": {"a.csv": CLEAN[:101], "b.tsv": text(long(ROWS[100:]), "\t")},
        "tabs": {"export.tsv": text(CLEAN, "\t")},
        "whole lines in one column": {"a.xlsx": workbook(Data=[[n] for n in text(CLEAN).split()])},
        "whole lines in quotes": [[line] for line in text(CLEAN).split()],
        "columns that only look like times or quality": [
            ["time", "FT-101", "Run time", "FT-102", "Q", "FT-103", "FT-103 (SP)", "Status"],
            ["", "Status", "h", "kg/h", "t/h", "Value", "", ""],
            *([t, a, 45000, b, 2.5, c, 1300, "Running"] for t, a, b, c in BODY),
        ],
        "a remark that names a tag": [*CLEAN[:250], ["", "FT-101"], *CLEAN[250:]],
        "bars": text(CLEAN, "|"),
        "gzip": {"export.csv.gz": gzip.compress(text(CLEAN).encode())},
        "gzip under another name": gzip.compress(text(CLEAN).encode("utf-16")),
        "xlsx": {"export.xlsx": workbook(Data=wide(ROWS, naive, float))},
        "xlsx with notes and units": {
            "export.xlsx": workbook(
                Notes=[["Exported by the utilities group"]],
                Data=[[], ["Hourly log"], HEADER, UNITS, *wide(ROWS, naive, float)[1:]],
            )
        },
        "xlsx with a sheet per tag": {
            "export.xlsx": workbook(
                **{t: one_tag(at, ["Time", "Value"]) for at, t in enumerate(TAGS)}
            )
        },
        "xlsx with dates and times apart": {
            "export.xlsx": workbook(
                Data=wide(ROWS, lambda t: (t.date(), t.time()), float, ("Date", "Time", *TAGS))
            )
        },
        "xlsx with serials and text": {"export.xlsx": workbook(Data=wide(ROWS, serial, comma))},
        "title rows": [
            ["Boiler house log"],
            ["Exported", "2026-04-01 09:30"],
            ["Rows", 300],
            [],
            *CLEAN,
        ],
        "tags listed above the header": [["Tags", *TAGS[::-1]], *CLEAN],
        "description and unit rows": [
            HEADER,
            DESCRIPTIONS,
            UNITS,
            ["Span", 2000, 100, 2000],
            *BODY,
        ],
        "descriptions above the header": [DESCRIPTIONS, *CLEAN],
        "units in the header": [["time", *(f"{tag} [kg/h]" for tag in TAGS)], *BODY],
        "repeated headers": [
            row
            for at in range(0, 300, 50)
            for row in ([f"Page {at}"], HEADER, UNITS, *BODY[at : at + 50])
        ],
        "a second header in another order": CLEAN[:151] + swapped[:1] + swapped[151:],
        "other tags stacked above and below": others + CLEAN + others,
        "blank rows": [[], *CLEAN[:9], [], ["", "", "", ""], ["  "], *CLEAN[9:], [], []],
        "a remark between rows": [*CLEAN[:250], ["Shift change"], *CLEAN[250:]],
        "totals": [*CLEAN, ["Total", 1e5, 1e4, 1e5], ["Average", 1234, 56, 1290]],
        "unnamed time column": [["", *TAGS], *BODY],
        "no heading for the time column": [list(TAGS), *BODY],
        "row numbers first": [["", *HEADER], *([at, *row] for at, row in enumerate(BODY))],
        "time last": [row[::-1] for row in CLEAN],
        "local time beside UTC": wide(
            ROWS,
            lambda t: (naive(t + timedelta(hours=2)), naive(t)),
            header=("Local", "UTC", *TAGS),
        ),
        "newest first": [HEADER, *BODY[::-1]],
        "shuffled": shuffled(CLEAN),
        "duplicate rows": CLEAN + BODY[40:90],
        "duplicate column": [[*row, row[1]] for row in CLEAN],
        "a row per sample": [
            HEADER,
            *(
                [r[0], *(r[n] if n == at else "" for n in (1, 2, 3))]
                for r in BODY
                for at in (1, 2, 3)
            ),
        ],
        "quality beside each tag": with_quality(
            [["time", *(c for t in TAGS for c in (t, "Quality"))]]
        ),
        "quality under each tag": with_quality(
            [["", *(c for t in TAGS for c in (t, t))], ["Time", *["Value", "Status"] * 3]]
        ),
        "a separator at the end of each row": [HEADER, *([*row, ""] for row in BODY)],
    }
    spellings = {
        "UTF-8 with a mark": text(CLEAN).encode("utf-8-sig"),
        "UTF-16 with tabs": text(CLEAN, "\t", lineterminator="\r\n").encode("utf-16"),
        "UTF-16 big-endian without a mark": text(CLEAN).encode("utf-16-be"),
        "cp1252": text([HEADER, DESCRIPTIONS, *BODY]).encode("cp1252"),
        "old Mac line ends": text(CLEAN, lineterminator="\r"),
        "every cell quoted": text(CLEAN, quoting=csv.QUOTE_ALL),
        "line breaks and quotes in cells": [HEADER, ["", 'The 2" line\nto, "A"', "b", "c"], *BODY],
        "spaces after separators": text(CLEAN).replace(",", ", "),
        "Excel's sep line": "sep=;\n" + text(CLEAN, ";"),
        "semicolons": text(CLEAN, ";"),
        "decimal commas": text(wide(ROWS, number=comma), ";"),
        "quoted decimal commas": wide(ROWS, number=comma),
        "thousands commas": wide(ROWS, number=grouped(",", ".")),
        "thousands points": text(wide(ROWS, number=grouped(".", ",")), ";"),
        "thousands spaces": text(wide(ROWS, number=grouped("\xa0", ",")), ";").encode("cp1252"),
        "thousands apostrophes": text(wide(ROWS, number=grouped("'", ".")), ";"),
        "three decimals": text(wide(ROWS, number=lambda v: comma(f"{v:.3f}")), ";"),
        "exponents": wide(ROWS, number=lambda value: f"{value:.7E}"),
        "names in another case, with spaces": [
            ["TIME ", " ft-101", "Ft-102\xa0", "FT-103 "],
            *BODY,
        ],
        "names with underscores": [["time", "FT_101", "FT_102", "FT_103"], *BODY],
        "names with PI's server": [["time", *(rf"\\PI01\{tag}" for tag in TAGS)], *BODY],
        "ISO without an offset": dated("%Y-%m-%d %H:%M"),
        "ISO with fractions": dated("%Y-%m-%dT%H:%M:%S.0000000Z"),
        "ISO with an offset": wide(
            ROWS, lambda t: t.astimezone(timezone(timedelta(hours=-3.5))).isoformat()
        ),
        "ISO without separators": dated("%Y%m%dT%H%M%SZ"),
        "digits only": dated("%Y%m%d%H%M%S"),
        "a zone's abbreviation": wide(ROWS, lambda t: f"{naive(t) + timedelta(hours=1)} CET"),
        "a zone in the heading": wide(
            ROWS, lambda t: naive(t) + timedelta(hours=1), header=("Time (UTC+1)", *TAGS)
        ),
        "a zone in the title": [
            ["Time zone: Asia/Tokyo"],
            *wide(ROWS, lambda t: naive(t) + timedelta(hours=9)),
        ],
        "US dates": wide(
            ROWS, lambda t: f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t:%M:%S %p}"
        ),
        "US dates, short": dated("%m/%d/%y %H:%M"),
        "European dates": dated("%d/%m/%Y %H:%M:%S"),
        "German dates": dated("%d.%m.%Y %H:%M"),
        "Finnish times": dated("%d.%m.%Y %H.%M.%S"),
        "PI dates": dated("%d-%b-%y %H:%M:%S"),
        "PI dates in German": dated("%d-Mrz-%y %H:%M:%S"),
        "dates in words": dated("%A, %B %d, %Y %I:%M %p"),
        "Japanese dates": dated("%Y年%m月%d日 %H:%M"),
        "midnight without a time": wide(
            ROWS, lambda t: f"{t:%m/%d/%Y %H:%M}".removesuffix(" 00:00")
        ),
        "date and time apart": wide(
            ROWS, lambda t: (f"{t:%m/%d/%Y}", f"{t:%I:%M %p}"), header=("Date", "Time", *TAGS)
        ),
        "serial date and fraction apart": wide(
            ROWS,
            lambda t: (int(serial(t)), round(serial(t) % 1, 6)),
            header=("Date", "Time", *TAGS),
        ),
        "Excel serials": wide(ROWS, serial),
        "Excel serials to five places": text(
            wide(ROWS, lambda t: comma(f"{serial(t):.5f}"), comma), ";"
        ),
        "epoch seconds": wide(ROWS, lambda t: int(t.timestamp())),
        "epoch milliseconds": wide(ROWS, lambda t: int(t.timestamp()) * 1000),
    }
    return shapes | spellings


FORMS = forms()
