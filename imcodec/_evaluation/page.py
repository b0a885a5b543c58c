"""A comparison as one HTML page, which runs no script and loads nothing."""

import html
import importlib.resources
import os
from collections.abc import Callable, Iterable, Mapping

from imcodec._evaluation.chart import Point, chart
from imcodec._evaluation.comparison import Comparison, Figures, ImageResult, Row, Total, machine
from imcodec._evaluation.measuring import Failure
from imcodec._evaluation.tables import cells

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Lossless codecs compared</title>
<style>
{style}</style>
</head>
<body>
<h1>Lossless codecs compared</h1>"""


def page(comparison: Comparison, printable: Callable[[str], str]) -> str:
    """The whole page. `printable` escapes the characters of a file's name that can't be shown."""
    return _Page(comparison, printable).render()


def style_sheet() -> str:
    """The styles of the page and its charts."""
    return importlib.resources.files("imcodec._evaluation").joinpath("page.css").read_text(encoding="utf-8")


class _Page:
    def __init__(self, comparison: Comparison, printable: Callable[[str], str]) -> None:
        self._comparison, self._printable = comparison, printable
        self._labels = comparison.labels
        self._ours = {codec.name for codec in comparison.codecs if codec.ours}

    def render(self) -> str:
        comparison = self._comparison
        parts = [_HEAD.format(style=style_sheet()), self._tag("p", " ".join(comparison.notes()))]
        parts += map(self._total, comparison.totals())
        parts += ["<h2>Bits per sample, image by image</h2>", self._overview()]
        parts += ["<h2>Each image in full</h2>", *map(self._details, comparison.images)]
        if comparison.unread:
            parts += ["<h2>Files that could not be read</h2>", self._list(comparison.unread.items())]
        libraries = [(codec.label, str(codec.library())) for codec in comparison.codecs]
        parts += ["<h2>Measured with</h2>", self._list([("Machine", machine()), *libraries]), "</body>\n</html>\n"]
        return "\n".join(parts)

    def _tag(self, name: str, text: str, **attributes: object) -> str:
        """An element that holds only text. All text that comes from files passes through here."""
        given = "".join(f' {key.rstrip("_")}="{value}"' for key, value in attributes.items() if value)
        return f"<{name}{given}>{html.escape(self._printable(text))}</{name}>"

    def _list(self, pairs: Iterable[tuple[str, str]]) -> str:
        return f"<ul>{''.join(self._tag('li', f'{name}: {text}') for name, text in pairs)}</ul>"

    def _codec_heading(self, name: str) -> str:
        return self._tag("th", self._labels[name], class_="ours" * (name in self._ours))

    def _total(self, total: Total) -> str:
        rows = [(self._labels[name], row, name in self._ours) for name, row in total.rows.items()]
        encoding = [Point(label, row.encode_speed, row.bits_per_sample, ours) for label, row, ours in rows]
        decoding = [Point(label, row.decode_speed, row.bits_per_sample, ours) for label, row, ours in rows]
        caption = (
            f"{total.samples:,} samples. Lower is smaller, and further right is faster."
            " The dashed line joins the codecs that no other beats on both."
        )
        if absent := [label for name, label in self._labels.items() if name not in total.rows]:
            caption += f" Left out for not coding all of these images: {', '.join(absent)}."
        charts = f'<div class="charts">{chart(encoding, "Encoding")}{chart(decoding, "Decoding")}</div>'
        return "\n".join([self._tag("h2", total.title), self._tag("p", caption), charts, self._figures(total.rows)])

    def _figures(self, rows: Mapping[str, Row]) -> str:
        headings, *table = cells(rows, self._labels)
        lines = []
        for (name, row), (_, *texts) in zip(rows.items(), table, strict=True):
            style = {} if isinstance(row, Figures) else {"class_": _style_of(row), "colspan": len(headings) - 1}
            lines.append(self._codec_heading(name) + "".join(self._tag("td", text, **style) for text in texts))
        return _table("".join(self._tag("th", heading) for heading in headings), lines)

    def _overview(self) -> str:
        # Without the folder that they share, most names fit on one line.
        shared = os.path.commonprefix([image.name for image in self._comparison.images])  # noqa: RUF071 (cut next)
        folder = shared[: shared.rfind(os.sep) + 1]
        lines = []
        for image in self._comparison.images:
            rows = image.rows.values()
            least = min((row.bytes for row in rows if isinstance(row, Figures)), default=0)
            name = self._tag("th", image.name.removeprefix(folder))
            lines.append(name + "".join(self._overview_cell(row, least) for row in rows))
        headings = "<th>image</th>" + "".join(map(self._codec_heading, self._labels))
        caption = "The smallest is in bold; n/a marks a codec that cannot hold the image."
        return self._tag("p", caption + f" All are in {folder}" * bool(folder)) + _table(headings, lines)

    def _overview_cell(self, row: Row, least: int) -> str:
        if isinstance(row, Figures):
            return self._tag("td", f"{row.bits_per_sample:.3f}", class_="best" * (row.bytes == least))
        return self._tag("td", "FAILED" if isinstance(row, Failure) else "n/a", class_=_style_of(row))

    def _details(self, image: ImageResult) -> str:
        summary = f"{self._tag('bdi', image.name)} {self._tag('span', f'({image.description})')}"
        return f"<details><summary>{summary}</summary>{self._figures(image.rows)}</details>"


def _style_of(row: Row) -> str:
    return "failed" if isinstance(row, Failure) else "note"


def _table(headings: str, lines: Iterable[str]) -> str:
    body = "".join(f"<tr>{line}</tr>\n" for line in lines)
    return f'<div class="scroll"><table><thead><tr>{headings}</tr></thead>\n<tbody>{body}</tbody></table></div>'
