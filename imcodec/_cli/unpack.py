"""`imcodec unpack`: the files of an .imz archive into a folder."""

import argparse
from typing import Any

import imcodec
from imcodec._cli import archives, terminal
from imcodec._core.errors import Error


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "unpack",
        help="restore the files of an .imz archive",
        description="Restore the files of an .imz archive into a folder. Each is written whole and correct, or not at"
        " all. Past damage it goes on, and lists what was lost.",
    )
    parser.add_argument("archive", metavar="ARCHIVE", help="the archive to read")
    parser.add_argument("folder", metavar="FOLDER", help="where to restore to; it is made if need be")
    parser.add_argument(
        "names", nargs="*", default=[], metavar="NAME", help="a file or a folder, as info lists it (default: all)"
    )
    parser.add_argument("-f", "--force", action="store_true", help="replace existing files")
    archives.add_jobs(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    if not all((args.archive, args.folder, *args.names)):
        raise terminal.UsageError("a file name is empty")
    try:
        with archives.showing_progress() as progress:
            imcodec.unpack(
                args.archive, args.folder, args.names or None, force=args.force, threads=args.jobs, progress=progress
            )
    except Error as error:
        archives.tell_failure(args.archive, error)
        return 1
    return 0
