"""`imcodec eval`: our methods against other codecs, on the user's own images."""

import argparse
import contextlib
import functools
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from imcodec._cli import arguments, terminal
from imcodec._core.atomic import atomic_write
from imcodec._core.errors import Error, UnsupportedError

if TYPE_CHECKING:
    from imcodec._evaluation.codecs import Codec
    from imcodec._evaluation.comparison import Comparison, ImageResult, Row

_PATIENCE_SECONDS = 1.0  # a codec that has taken this long on an image is not run on it again


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "eval",
        help="compare size and speed with other codecs",
        description="Compare the size and speed of lossless codecs on your images. Every round trip is verified.",
    )
    parser.add_argument(
        "paths", nargs="*", metavar="PATH", help="images, or folders of them (default: scikit-image's samples)"
    )
    output = parser.add_mutually_exclusive_group()
    output.add_argument("--json", action="store_true", help="print JSON instead of tables")
    output.add_argument("--csv", action="store_true", help="print CSV instead of tables")
    parser.add_argument("--html", metavar="FILE", help="also write one self-contained page, with charts")
    parser.add_argument(
        "--codecs",
        metavar="NAMES",
        help="'all', or a list with commas from: jls, fast, dense, png, webp, jpeg2000, charls, jxl1, jxl2, jxl3,"
        " jxl7, jxl9, jxl10 (default: those that are installed, but for jxl2, jxl9 and jxl10)",
    )
    parser.add_argument(
        "--threads", type=arguments.integer(1), default=1, metavar="N", help="threads for every codec (default: 1)"
    )
    parser.add_argument(
        "--repeats",
        type=arguments.integer(1),
        default=3,
        metavar="N",
        help="the most round trips to take the best time of (default: 3)",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from imcodec._evaluation.comparison import Comparison
    from imcodec._evaluation.page import page

    files = _files(args.paths)
    comparison = Comparison(_chosen_codecs(args.codecs), args.threads, args.repeats)
    with _page_file(args.html) as file:  # opened first, so that a bad path does not cost the whole run
        for image in _measured(files, comparison):
            if not (args.json or args.csv):
                _show_table(f"{image.name} ({image.description})", image.rows, comparison)
        if not comparison.images:
            raise Error("no image could be read")
        if file is not None:
            file.write(page(comparison, terminal.printable).encode())
    _show_summary(comparison, args)
    return 1 if comparison.unread or comparison.failures else 0


def _files(paths: list[str]) -> dict[str, Path]:
    """The images to measure, by the names to show them under."""
    from imcodec._evaluation.samples import bundled_samples
    from imcodec._formats.walk import image_files

    if not paths:
        return {path.name: path for path in bundled_samples()}
    if not (files := {arguments.label(str(path)): path for path in image_files(paths)}):
        raise Error(f"there is no image in {', '.join(paths)}")
    return files


def _chosen_codecs(names: str | None) -> list["Codec"]:
    from imcodec._evaluation.codecs import CODECS, INSTALL_ADVICE

    if names in (None, "all"):
        wanted = [codec for codec in CODECS.values() if codec.default or names]
        if absent := [codec.name for codec in wanted if codec.missing()]:
            terminal.say(f"imcodec: leaving out {', '.join(absent)}; to add them, {INSTALL_ADVICE}")
        return [codec for codec in wanted if not codec.missing()]
    chosen = dict.fromkeys(name.strip() for name in str(names).lower().split(","))
    for name in chosen:
        if name not in CODECS:
            raise terminal.UsageError(f"there is no codec {name!r}; the codecs are {', '.join(CODECS)}")
        if advice := CODECS[name].missing():
            raise UnsupportedError(advice)
    return [CODECS[name] for name in chosen]


def _page_file(path: str | None) -> contextlib.AbstractContextManager[Any]:
    from imcodec._formats.walk import is_image

    if path is None:
        return contextlib.nullcontext()
    if Path(path).is_file() and is_image(Path(path)):  # as after `--html *.png`
        raise terminal.UsageError(f"--html would replace the image {path}; give it the name of the page to write")
    return atomic_write(path)


def _measured(files: dict[str, Path], comparison: "Comparison") -> Iterator["ImageResult"]:
    """Measure each file, add it to the comparison, and tell of whatever goes wrong."""
    from imcodec._evaluation.comparison import ImageResult
    from imcodec._evaluation.loading import opened, samples_of
    from imcodec._evaluation.measuring import Failure, measure

    with terminal.progress_bar(len(files)) as draw:

        def advance(done: int, codec: "Codec") -> None:
            draw(
                done + comparison.codecs.index(codec) / len(comparison.codecs),
                f"{done + 1}/{len(files)} {codec.name:8}",
            )

        for done, (name, path) in enumerate(files.items()):
            try:
                with (
                    terminal.collecting_warnings() as warnings,
                    arguments.open_source(str(path)) as file,
                    opened(file, whole=True) as picture,
                ):
                    samples, bits, indexed = samples_of(picture), picture.bits, picture.metadata.palette is not None
            except (Error, OSError, MemoryError) as error:
                comparison.unread[name] = terminal.describe(error, path)
                terminal.tell(name, error)
                continue
            terminal.tell(name, notes=warnings)
            outcomes = measure(
                comparison.codecs,
                samples,
                bits,
                threads=comparison.threads,
                repeats=comparison.repeats,
                patience=_PATIENCE_SECONDS,
                on_start=functools.partial(advance, done),
            )
            for codec, outcome in outcomes.items():
                if isinstance(outcome, Failure):
                    terminal.tell(name, Error(f"{comparison.labels[codec]} failed: {outcome.reason}"))
            comparison.images.append(ImageResult(name, samples.shape, samples.dtype.name, bits, outcomes, indexed))
            yield comparison.images[-1]


def _show_table(title: str, rows: Mapping[str, "Row"], comparison: "Comparison") -> None:
    from imcodec._evaluation.tables import aligned, cells

    for line in [title, *aligned(cells(rows, comparison.labels)), ""]:
        terminal.show(line)


def _show_summary(comparison: "Comparison", args: argparse.Namespace) -> None:
    from imcodec._evaluation.tables import as_json, csv_lines

    if args.json:
        lines = json.dumps(as_json(comparison), indent=2).splitlines()
    elif args.csv:
        lines = csv_lines(comparison, terminal.printable)
    else:
        for total in comparison.totals() if len(comparison.images) > 1 else ():
            _show_table(f"{total.title} ({total.samples:,} samples)", total.rows, comparison)
        lines = comparison.notes()
    for line in lines:
        terminal.show(line)
