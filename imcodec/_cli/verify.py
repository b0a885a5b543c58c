"""`imcodec verify`: whether .jls, .imc and .imz files still decode."""

import argparse
import math
from typing import TYPE_CHECKING, Any

import imcodec
from imcodec._archive.identify import is_archive
from imcodec._cli import arguments, terminal

if TYPE_CHECKING:
    from imcodec._cli.batch import Outcome
    from imcodec._formats.picture import Context

_VERDICTS = {
    "imc": "OK, all checksums match",
    "imz": "OK, every file in it matches its SHA-256",
    "jls": "OK, it decodes; JPEG-LS has no checksum, so damage can go unnoticed",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "verify",
        help="check .jls, .imc and .imz files for damage",
        description="Decode every sample of .jls and .imc files, and every file of .imz archives. The last two have"
        " checksums over all their bytes. JPEG-LS has no checksum, so a damaged .jls file may decode without an error.",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="a file, a folder tree, or - for standard input")
    arguments.add_resources(parser)
    parser.set_defaults(run=run)


def _verify(name: str, context: "Context") -> str:
    """Decode a file a frame at a time, and return its format."""
    with arguments.open_source(name) as file:
        if is_archive(file, name):
            from imcodec._archive.running import Run
            from imcodec._archive.unpacking import verify_archive

            verify_archive(file, Run(context.threads, context.progress))
            return "imz"
        info = imcodec.info(file)
        context.admit(math.prod(info.shape) // info.frames * info.dtype.itemsize)
        if info.frames == 1:
            imcodec.imread(file, threads=context.threads, max_bytes=context.max_bytes, progress=context.progress)
            return info.format
        for done, _ in enumerate(imcodec.iter_frames(file, threads=context.threads, max_bytes=context.max_bytes), 1):
            if context.progress is not None:
                context.progress(done, info.frames)
        return info.format


def run(args: argparse.Namespace) -> int:
    from imcodec._cli import archives, batch, our_files

    names, failed = our_files.find(args.files)
    passed = 0

    def report(name: str, outcome: "Outcome[str]") -> None:
        nonlocal passed, failed
        terminal.tell(arguments.label(name), notes=outcome.warnings)
        if outcome.error is not None:
            archives.tell_failure(arguments.label(name), outcome.error)
        if outcome.result is None:
            failed += 1
        else:
            passed += 1
            terminal.show(f"{arguments.label(name)}: {_VERDICTS[outcome.result]}")

    batch.Batch(_verify, names, batch.guess_weight, args.jobs, args.max_bytes).run(report)
    if passed + failed > 1:
        terminal.say(f"{passed:,} OK, {failed:,} failed")
    return 1 if failed else 0
