"""`imcodec convert`: its flags, and what they ask for."""

import argparse
import dataclasses
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from imcodec._api.writing import METHODS, SUFFIX_METHODS
from imcodec._cli import arguments
from imcodec._cli.terminal import UsageError
from imcodec._core.axes import check_axes
from imcodec._core.errors import InputError, UnsupportedError
from imcodec._core.info import Presets

if TYPE_CHECKING:
    from imcodec._conversion.files import Request

_JLS_FLAGS = ("near", "interleave", "color_transform", "restart_interval", "presets", "point_transform", "spiff")
# Formats that a user may well ask for. A file of ours under such a name would mislead.
_UNWRITTEN = ".heic .heif .hif .jxl .jxr .exr .dpx .xcf .psb .cr3 .crw .raf .orf .rw2 .x3f .czi .nd2 .lif .mrc .nii"
_PRESETS = [field.name for field in dataclasses.fields(Presets)]

_DESCRIPTION = """\
Convert images without changing a sample: between .jls, .imc, PNG, TIFF,
PBM/PGM/PPM/PAM, .npy and whatever else Pillow reads, and from DICOM to DICOM.
Each result is decoded and compared with its source before it gets its name.
"""
_EXAMPLES = """\
examples:
  imcodec convert photo.png photo.jls
  imcodec convert scans/ archive/ --method dense    (run it again to finish)
  imcodec convert archive/ restored/ --to tif
  cat photo.ppm | imcodec convert - - --to jls > photo.jls
"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "convert",
        help="convert files and folders between image formats, exactly",
        usage="%(prog)s SRC... DST [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("sources", nargs="+", metavar="SRC", help="a file, a folder tree, or - for standard input")
    add("destination", metavar="DST", help="a file, a folder, or - for standard output")
    add("--to", metavar="FORMAT", help="the suffix of the format for a folder or a pipe, such as png (default: jls)")
    add("-m", "--method", choices=METHODS, help="jls writes .jls; fast (the default for .imc) and dense write .imc")
    add("--bits", type=arguments.integer(1, 64), metavar="N", help="the samples' true depth; values are not scaled")
    add("--axes", type=_axes, metavar="AXES", help="a letter for each axis of a .npy source, such as zyx or tcyx")
    add("--frame", type=arguments.integer(0), metavar="N", help="convert only this frame or page, counted from 0")
    add("--decompress", action="store_true", help="write uncompressed DICOM, whatever the source's transfer syntax")
    add("-f", "--force", action="store_true", help="overwrite existing targets")
    add("--no-verify", action="store_true", help="don't decode and compare each result")
    arguments.add_resources(parser)

    add = parser.add_argument_group("JPEG-LS options").add_argument
    add("--near", type=arguments.integer(0, 255), metavar="N", help="lossy: let each sample be off by up to N")
    add("--interleave", choices=("none", "line", "sample"), help="the order of the channels in the stream")
    add("--color-transform", choices=("hp1", "hp2", "hp3", "auto"), help="smaller, but not every decoder knows them")
    add("--restart-interval", type=arguments.integer(0), metavar="ROWS", help="allows threads, regions and salvage")
    add("--presets", type=_presets, metavar="NAME=N,...", help=f"coding parameters: any of {', '.join(_PRESETS)}")
    add("--point-transform", type=arguments.integer(0, 15), metavar="N", help="lossy: leave out the N lowest bits")
    add("--spiff", action="store_true", help="start with a SPIFF header")


def _presets(text: str) -> Presets:
    pairs = [re.fullmatch(rf"({'|'.join(_PRESETS)})=([0-9]{{1,9}})", part.strip()) for part in text.lower().split(",")]
    if not all(pairs):
        raise argparse.ArgumentTypeError(f"must be like t1=9,reset=31, with names from {', '.join(_PRESETS)}")
    return Presets(**{pair[1]: int(pair[2]) for pair in pairs if pair})


def _axes(text: str) -> str:
    try:
        return check_axes(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _suffix(args: argparse.Namespace, into_folder: bool) -> str:
    """The suffix of the format to write."""
    from imcodec._formats import registry

    named = "" if into_folder else Path(args.destination).suffix.lower()
    if named in _UNWRITTEN.split():
        raise UsageError(f"{named} files cannot be written; use .jls, .imc, .png or .tif")
    named = named if registry.for_suffix(named) else ""
    if args.to is not None:
        suffix = "." + args.to.lower().removeprefix(".")
        if not registry.for_suffix(suffix):
            raise UsageError(f"--to {args.to}: no such format; give a suffix such as jls, imc, png, tif, pam or npy")
        if named and registry.format_name(named) != registry.format_name(suffix):
            raise UsageError(f"--to {args.to} contradicts the name {args.destination}")
        return suffix
    if not (named or args.method or args.decompress or into_folder or args.destination == arguments.PIPE):
        raise UsageError(f"cannot tell a format from the name {args.destination}; give it a suffix, or use --to")
    return named or (".dcm" if args.decompress else ".jls" if args.method in (None, "jls") else ".imc")


def _request(args: argparse.Namespace, into_folder: bool) -> "Request":
    """What the flags ask for. One that would have no effect on the target is refused."""
    from imcodec._conversion.files import Request
    from imcodec._formats import registry

    suffix = _suffix(args, into_folder)
    options = {name: value for name in ("method", *_JLS_FLAGS) if (value := getattr(args, name))}
    request = Request(
        suffix=suffix,
        options=options,
        frame=args.frame,
        axes=args.axes,
        bits=args.bits,
        decompress=args.decompress,
        verify=not args.no_verify,
    )
    dicom, jls = request.format == "dicom", SUFFIX_METHODS.get(suffix) == "jls"
    if args.method and not ((dicom or jls) if args.method == "jls" else suffix == ".imc"):
        raise UsageError(f"--method {args.method} writes {'.jls' if args.method == 'jls' else '.imc'}, not {suffix}")
    for name in _JLS_FLAGS:
        if name in options and not (jls or (dicom and name == "near")):
            raise UsageError(f'{_flag(name)} needs a .jls target (method "jls"), not {suffix}')
    if args.decompress and (not dicom or options):
        raise UsageError("--decompress needs a .dcm target, and neither --method nor --near")
    if dicom and (args.frame is not None or args.bits or args.axes):
        raise UsageError("--frame, --axes and --bits do not apply to a .dcm target")
    if request.format == "via_pillow":
        try:
            registry.module("via_pillow").check_target(suffix)
        except UnsupportedError as error:
            raise UsageError(str(error)) from None
    return request


def run(args: argparse.Namespace) -> int:
    from imcodec._cli.convert import plan
    from imcodec._cli.convert.execution import Run

    sources, destination = args.sources, args.destination
    if not all((*sources, destination)):
        raise UsageError("a file name is empty")
    into_folder = plan.is_batch(sources, destination)
    if not into_folder and sources[0] != arguments.PIPE and not Path(destination).suffix:
        os.stat(sources[0])  # a misspelt folder should be named, rather than the target's lack of a suffix
    request = _request(args, into_folder)
    if into_folder:
        work = plan.plan_batch(sources, destination, request.suffix)
    else:
        work = plan.plan_one(sources[0], destination)
    return Run(request, args.force, into_folder).execute(work, args.jobs, args.max_bytes)
