"""A comparison as tables: for reading, as CSV and as JSON."""

import csv
import dataclasses
import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from imcodec._evaluation.comparison import Comparison, Figures, Row, machine
from imcodec._evaluation.measuring import Refusal

HEADINGS = ("codec", "bytes", "bits/sample", "ratio", "vs PNG", "encode MS/s", "decode MS/s")

_CSV_COLUMNS = (
    *("scope", "name", "samples", "codec", "status"),
    *(field.name for field in dataclasses.fields(Figures)),
    "reason",
)
_FORMULA_STARTS = ("=", "+", "-", "@")


def speed_text(speed: float) -> str:
    """Three significant digits or more, never with an exponent."""
    return f"{speed:,.{max(0, 2 - math.floor(math.log10(speed)))}f}"


def cells(rows: Mapping[str, Row], labels: Mapping[str, str]) -> list[list[str]]:
    """A table with HEADINGS first, less a column if there is no PNG to compare with.

    A codec without figures has only two cells: its label and the reason.
    """
    png = rows.get("png")
    table = [[heading for heading in HEADINGS if isinstance(png, Figures) or heading != "vs PNG"]]
    for name, row in rows.items():
        if isinstance(row, Figures):
            change = [f"{row.bytes / png.bytes - 1:+.1%}" if name != "png" else ""] if isinstance(png, Figures) else []
            sizes = [f"{row.bytes:,}", f"{row.bits_per_sample:.3f}", f"{row.ratio:.2f}", *change]
            table.append([labels[name], *sizes, speed_text(row.encode_speed), speed_text(row.decode_speed)])
        else:
            table.append([labels[name], f"{'cannot hold' if isinstance(row, Refusal) else 'FAILED:'} {row.reason}"])
    return table


def aligned(table: Sequence[Sequence[str]]) -> Iterator[str]:
    """Indented lines, with the first column to the left and the others to the right. Short rows run on freely."""
    full = [row for row in table if len(row) == len(table[0])]
    widths = [max(map(len, column)) for column in zip(*full, strict=True)]
    first = max(len(row[0]) for row in table)
    for row in table:
        rest = map(str.rjust, row[1:], widths[1:]) if row in full else row[1:]
        yield "  ".join(["", row[0].ljust(first), *rest]).rstrip()


def _record(row: Row) -> dict[str, Any]:
    status = "ok" if isinstance(row, Figures) else "unsupported" if isinstance(row, Refusal) else "failed"
    return {"status": status, **dataclasses.asdict(row)}


def as_json(comparison: Comparison) -> dict[str, Any]:
    """Everything about a comparison, in types that JSON has."""
    return {
        "machine": machine(),
        "threads": comparison.threads,
        "repeats": comparison.repeats,
        "codecs": {codec.name: {"label": codec.label, "library": codec.library()} for codec in comparison.codecs},
        "images": [
            {
                "name": image.name,
                "shape": image.shape,
                "dtype": image.dtype,
                "bits": image.bits,
                "samples": image.samples,
                "results": {name: _record(row) for name, row in image.rows.items()},
            }
            for image in comparison.images
        ],
        "totals": [
            {
                "name": total.title,
                "images": [image.name for image in total.images],
                "samples": total.samples,
                "results": {name: _record(row) for name, row in total.rows.items()},
            }
            for total in comparison.totals()
        ],
        "unread": [{"name": name, "reason": reason} for name, reason in comparison.unread.items()],
    }


def csv_lines(comparison: Comparison, printable: Callable[[str], str]) -> list[str]:
    """A heading, and a line for each codec on each image and in each total. `printable` escapes control characters."""

    def as_text(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = printable(value)
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text  # or a spreadsheet would run it

    file, report = io.StringIO(), as_json(comparison)
    # All text is quoted, so that a spreadsheet which parts fields at semicolons does not start one within a name.
    writer = csv.DictWriter(file, _CSV_COLUMNS, restval=None, quoting=csv.QUOTE_NONNUMERIC)
    for scope in ("image", "total"):
        for entry in report[f"{scope}s"]:
            for codec, record in entry["results"].items():
                row = {"scope": scope, "name": entry["name"], "samples": entry["samples"], "codec": codec, **record}
                writer.writerow({column: as_text(value) for column, value in row.items()})
    return [",".join(_CSV_COLUMNS), *file.getvalue().splitlines()]
