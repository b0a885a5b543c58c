"""`imcodec pack`: files and folders into an .imz archive."""

import argparse
from typing import Any

from imcodec._archive.identify import SUFFIX
from imcodec._cli import archives, terminal
from imcodec._core.errors import Error


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "pack",
        help="shrink files and folders into an .imz archive, to get every byte back",
        description="Pack any files and folders into an .imz archive, from which unpack gives back every byte."
        " Uncompressed samples in DICOM, TIFF, FITS, NIfTI, MRC, .npy and PNM files are coded as images, and all else"
        " with xz. Every file is restored and compared before the archive gets its name. No source is changed.",
    )
    parser.add_argument("sources", nargs="+", metavar="SRC", help="a file or a folder tree")
    parser.add_argument("archive", metavar="ARCHIVE", help=f"the archive to write, whose name ends in {SUFFIX}")
    parser.add_argument(
        "-m", "--method", choices=("dense", "fast"), default="dense", help="smallest or quickest (default: dense)"
    )
    parser.add_argument("-f", "--force", action="store_true", help="replace the archive if it exists")
    archives.add_jobs(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from imcodec._archive.packing import write_archive
    from imcodec._archive.running import Run

    if not all(args.sources):
        raise terminal.UsageError("a file name is empty")
    if not args.archive.lower().endswith(SUFFIX):
        raise terminal.UsageError(f"the last name is that of the archive and must end in {SUFFIX}, not {args.archive}")
    try:
        with archives.showing_progress() as progress:
            summary = write_archive(args.sources, args.archive, args.method, args.force, Run(args.jobs, progress))
    except FileExistsError:
        raise Error(f"{args.archive} exists; --force replaces it") from None
    files, size = terminal.counted(summary.files, "file"), terminal.counted(summary.original_bytes, "byte")
    share = f" ({summary.archive_bytes / summary.original_bytes:.1%})" if summary.original_bytes else ""
    terminal.say(f"{args.archive}: packed and checked {files} of {size} in {summary.archive_bytes:,} bytes{share}")
    return 0
