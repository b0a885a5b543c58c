"""`imcodec info`: what the headers of .jls and .imc files say."""

import argparse
import dataclasses
import io
import json
from collections.abc import Iterator
from typing import Any

import imcodec
from imcodec._cli import terminal
from imcodec._cli.arguments import label, open_source
from imcodec._core.errors import Error

_LONGEST_TEXT = 100


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "info",
        help="describe .jls and .imc files from their headers",
        description="Describe .jls and .imc files from their headers, without decoding them.",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="a file, a folder tree, or - for standard input")
    parser.add_argument("--json", action="store_true", help="print a JSON list with one object for each file")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from imcodec._cli import our_files

    names, failed = our_files.find(args.files)
    records = []
    for name in names:
        error = None
        with terminal.collecting_warnings() as warnings:
            try:
                record = _record(name)
            except (Error, OSError) as caught:
                error, record = caught, {"path": name, "error": terminal.describe(caught, name)}
        terminal.tell(label(name), error, warnings)
        failed += error is not None
        if args.json:
            records.append(record)
        elif error is None:
            terminal.show(label(name))
            for key, value in _lines(record):
                terminal.show(f"  {key + ':':<18}{value}")
    if args.json:
        with terminal.noticing_closed_pipe():
            print(json.dumps(records, indent=2), flush=True)
    return 1 if failed else 0


def _record(name: str) -> dict[str, Any]:
    """The fields of Info as JSON values, with the file's size. Of binary metadata, only the size is given."""
    with open_source(name) as file:
        info = imcodec.info(file)
        size = file.seek(0, io.SEEK_END)
    record = {"path": name, **{field.name: getattr(info, field.name) for field in dataclasses.fields(info)}}
    metadata = record.pop("metadata")
    return record | {
        "dtype": info.dtype.name,
        "presets": info.presets and dataclasses.asdict(info.presets),
        "bytes": size,
        "bits_per_sample": 8 * size / (info.frames * info.height * info.width * info.channels),
        "metadata": {
            "color": metadata.color,
            "palette_entries": 0 if metadata.palette is None else len(metadata.palette),
            "transparent": metadata.transparent,
            "maxval": metadata.maxval,
            **{f"{field}_bytes": len(getattr(metadata, field) or b"") for field in ("icc", "exif", "xmp")},
            "resolution": metadata.resolution,
            "resolution_unit": metadata.resolution and metadata.resolution_unit,
            "text": dict(metadata.text),
            "comments": [comment.decode(errors="backslashreplace") for comment in metadata.comments],
            "segments": [{"app": n, "bytes": len(content)} for n, content in metadata.segments],
        },
    }


def _lines(record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Names and values for a person to read. What is absent or has its default is left out."""
    metadata = record["metadata"]
    yield "format", "JPEG-LS" if record["format"] == "jls" else f"imc, method {record['method']}"
    counts = f"{terminal.counted(record['channels'], 'channel')}, {terminal.counted(record['frames'], 'frame')}"
    yield "image", f"{record['width']} x {record['height']}, {counts}"
    yield "samples", f"{terminal.counted(record['bits'], 'bit')}, decoded as {record['dtype']} {record['shape']}"
    losses = [f"{key.replace('_', ' ')} {record[key]}" for key in ("near", "point_transform") if record[key]]
    yield "coding", f"lossy: {', '.join(losses)}" if losses else "lossless"
    yield "size", f"{record['bytes']:,} bytes, {record['bits_per_sample']:.3f} bits per sample"
    if record["tile"]:
        yield "tile", f"{record['tile'][1]} x {record['tile'][0]}"
    for key in ("interleave", "color_transform", "restart_interval", "sampling", "spiff"):
        if record[key]:
            yield key.replace("_", " "), "yes" if record[key] is True else str(record[key])
    if record["presets"]:
        yield "presets", ",".join(f"{key}={value}" for key, value in record["presets"].items())
    for key in ("color", "palette_entries", "transparent", "maxval"):
        if metadata[key]:
            yield key.replace("_", " "), str(metadata[key])
    for key in ("icc", "exif", "xmp"):
        if size := metadata[f"{key}_bytes"]:
            yield key.upper(), terminal.counted(size, "byte")
    if metadata["resolution"]:
        unit = "(aspect ratio)" if metadata["resolution_unit"] == "none" else f"per {metadata['resolution_unit']}"
        yield "resolution", " x ".join(f"{value:g}" for value in metadata["resolution"]) + f" {unit}"
    yield from (("text", _shortened(f"{key} = {value}")) for key, value in metadata["text"].items())
    yield from (("comment", _shortened(comment)) for comment in metadata["comments"])
    yield from (
        (f"APP{segment['app']}", terminal.counted(segment["bytes"], "byte")) for segment in metadata["segments"]
    )


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."
