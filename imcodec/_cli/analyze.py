"""`imcodec analyze`: why an image compresses as it does."""

import argparse
import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from imcodec._cli import arguments, terminal
from imcodec._core.atomic import atomic_write
from imcodec._core.errors import Error, UnsupportedError

if TYPE_CHECKING:
    from imcodec._evaluation.analysis import Analysis

_SIDE_ROWS = 10  # the most rows of the histogram on each side of zero
_SHARE_IN_ROWS = 0.9  # of the errors; the rest may be in the tails
_BAR_WIDTH = 40
_HEAD_SIZE = 256  # of a PNG file; in one of our plots, it takes in the name of the creator


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "analyze",
        help="show an image's prediction errors, and what codes make of them",
        description="Fit a two-sided geometric law to an image's JPEG-LS prediction errors, and compare their entropy"
        " with fixed codes and with imcodec's three methods.",
    )
    parser.add_argument("image", metavar="IMAGE", help="an image file, or - for standard input")
    parser.add_argument(
        "--plot",
        metavar="FILE",
        help="draw the histogram, where the bits go and k across contexts, as .png, .svg or .pdf (needs matplotlib)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument(
        "--frame", type=arguments.integer(0), default=0, metavar="N", help="the frame of a stack, from 0 (default: 0)"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from imcodec._evaluation.analysis import analyze
    from imcodec._evaluation.loading import opened

    plot = None if args.plot is None else _plot_module(args.plot, args.image)
    label = arguments.label(args.image)
    try:
        with arguments.open_source(args.image) as file, opened(file, whole=False) as picture:
            if picture.is_wide:
                raise UnsupportedError(
                    f"analyze follows JPEG-LS, which cannot hold {picture.dtype} samples; 'imcodec eval' takes them"
                )
            frames = list(picture.read(range(picture.count)[args.frame :][:1]))
    except Error as error:
        raise Error(f"{label}: {error}") from error
    if not frames:
        raise terminal.UsageError(f"--frame must be from 0 to {picture.count - 1} for this image, not {args.frame}")
    samples, indexed = frames[0].reshape(picture.shape[-3:]), picture.metadata.palette is not None
    with terminal.progress_bar(samples.size) as draw:
        analysis = analyze(samples, picture.bits, lambda done, total: draw(done, ""), indexed=indexed)
    name = label if picture.count == 1 else f"{label}, frame {args.frame} of {picture.count}"
    if plot is not None:
        with atomic_write(args.plot, sources=[arguments.origin_of(args.image)]) as figure:
            plot.save(analysis, terminal.printable(name), figure, _suffix(args.plot))
    report = {"name": args.image, "frame": args.frame, **analysis.as_json()}
    for line in json.dumps(report, indent=2).splitlines() if args.json else _lines(analysis, name):
        terminal.show(line)
    return 0


def _suffix(path: str) -> str:
    return Path(path).suffix[1:].lower()


def _plot_module(path: str, image: str) -> ModuleType:
    """What draws the figure, after a check that it can be saved as `path`."""
    try:
        from imcodec._evaluation import plot
    except ImportError:
        raise UnsupportedError("--plot needs matplotlib: pip install 'imcodec[plot]'") from None
    if _suffix(path) not in plot.FORMATS:
        raise terminal.UsageError(f"--plot needs a name that ends in one of .{', .'.join(plot.FORMATS)}, not {path}")
    # As after `--plot *.png`. Only an earlier plot may go.
    is_source = Path(path).is_file() and image != arguments.PIPE and Path(path).samefile(image)
    if is_source or (Path(path).is_file() and _is_other_image(path, plot.CREATOR)):
        raise terminal.UsageError(f"--plot would replace the image {path}; give it another name")
    return plot


def _is_other_image(path: str, creator: str) -> bool:
    from imcodec._formats.registry import identify

    with open(path, "rb") as file:
        return creator.encode() not in file.read(_HEAD_SIZE) and identify(file) is not None


def _lines(analysis: "Analysis", name: str) -> Iterator[str]:
    from imcodec._evaluation.tables import aligned

    yield f"{name} ({analysis.description})"
    in_runs = 1 - analysis.coded_errors / analysis.samples
    yield f"JPEG-LS codes {analysis.coded_errors:,} prediction errors; {in_runs:.1%} of the samples are in runs."
    if analysis.law is not None:
        yield f"Fitted two-sided geometric law: theta = {analysis.law.theta:.4f}, offset = {analysis.law.offset:.3f}"
        yield ""
        yield from _histogram(analysis)
    yield ""
    rows = [
        [rate.label, "" if rate.bits_per_error is None else f"{rate.bits_per_error:.3f}", f"{rate.bits_per_sample:.3f}"]
        for rate in analysis.rates.values()
    ]
    yield from aligned([["", "bits/error", "bits/sample"], *rows])
    if analysis.law is None:
        return
    yield ""
    yield f"Each code's bits/sample includes {analysis.trace.run_bits / analysis.samples:.3f} for the lengths of runs."
    yield "The two-sided code is optimal for the fitted law, which the errors follow only roughly."
    yield "The adaptive code uses context, so it can beat the entropy of the histogram."
    yield "The methods fast and dense predict in their own ways: these errors are not the ones that they code."


def _histogram(analysis: "Analysis") -> Iterator[str]:
    """Rows of equal width around zero, which cover most errors, between a row for each tail."""
    from imcodec._evaluation.tables import aligned

    edges, measured, fitted = analysis.binned(_SHARE_IN_ROWS, _SIDE_ROWS)
    spans = [f"{low}" if end == low + 1 else f"{low} to {end - 1}" for low, end in itertools.pairwise(edges)]
    labels = [f"below {edges[0]}", *spans, f"above {edges[-1] - 1}"]
    width = max(map(len, labels))
    rows = list(zip(labels, measured, fitted, strict=True))
    table = [[label.rjust(width), f"{share:.2%}", f"{expected:.2%}"] for label, share, expected in rows]
    heading, *lines = aligned([["error".rjust(width), "measured", "fitted"], *table])
    yield f"{heading}  # measured, | fitted"
    scale = _BAR_WIDTH / max(measured.max(), fitted.max())
    for line, (_, share, expected) in zip(lines, rows, strict=True):
        bar, mark = "#" * round(share * scale), round(expected * scale)
        yield f"{line}  {bar[:mark].ljust(mark)}|{bar[mark + 1 :]}"
