"""`imcodec info`: what the headers of .jls and .imc files say, and what an .imz archive holds."""

import argparse
import dataclasses
import io
import json
from collections.abc import Iterator
from typing import Any, BinaryIO

import imcodec
from imcodec._archive.identify import is_archive
from imcodec._cli import terminal
from imcodec._cli.arguments import label, open_source
from imcodec._core.axes import default_axes
from imcodec._core.errors import CorruptError, Error

_LONGEST_TEXT = 100


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "info",
        help="describe .jls and .imc files, and list .imz archives",
        description="Describe .jls and .imc files from their headers, and list .imz archives, without decoding them.",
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
                with open_source(name) as file:
                    record = {"path": name, **(_archive_record if is_archive(file, name) else _image_record)(file)}
            except (Error, OSError) as caught:
                error, record = caught, {"path": name, "error": terminal.describe(caught, name)}
        terminal.tell(label(name), error, warnings)
        failed += error is not None
        if args.json:
            records.append(record)
        elif error is None:
            terminal.show(label(name))
            for key, value in (_archive_lines if record["format"] == "imz" else _image_lines)(record):
                terminal.show(f"  {key + ':':<18}{value}")
    if args.json:
        with terminal.noticing_closed_pipe():
            print(json.dumps(records, indent=2), flush=True)
    return 1 if failed else 0


def _image_record(file: BinaryIO) -> dict[str, Any]:
    """The fields of Info as JSON values, with the file's size. Of binary metadata, only the size is given."""
    info = imcodec.info(file)
    size = file.seek(0, io.SEEK_END)
    record = {field.name: getattr(info, field.name) for field in dataclasses.fields(info)}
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


def _image_lines(record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Names and values for a person to read. What is absent or has its default is left out."""
    metadata = record["metadata"]
    yield "format", "JPEG-LS" if record["format"] == "jls" else f"imc, method {record['method']}"
    counts = f"{terminal.counted(record['channels'], 'channel')}, {terminal.counted(record['frames'], 'frame')}"
    yield "image", f"{record['width']} x {record['height']}, {counts}"
    yield "samples", f"{terminal.counted(record['bits'], 'bit')}, decoded as {record['dtype']} {record['shape']}"
    if record["axes"] != default_axes(len(record["shape"])):
        yield (
            "axes",
            ", ".join(f"{axis} {length}" for axis, length in zip(record["axes"], record["shape"], strict=True)),
        )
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


def _archive_record(file: BinaryIO) -> dict[str, Any]:
    from imcodec._archive.reader import Reader

    reader = Reader(file)
    if reader.damage:
        raise CorruptError(f"{reader.damage[0]}; unpack restores what is left")
    manifest = reader.manifest
    listed: list[tuple[Any, dict[str, Any]]] = [(folder, {"type": "folder"}) for folder in manifest.folders]
    listed += [(link, {"type": "link", "target": link.target}) for link in manifest.links]
    for content in manifest.contents:
        details = {"type": "file", "bytes": content.size, "sha256": content.sha256.hex()}
        listed += [(entry, details) for entry in content.files]
    listed.sort(key=lambda item: item[0].name.split("/"))
    return {
        "format": "imz",
        "bytes": reader.size,
        "original_bytes": sum(content.size * len(content.files) for content in manifest.contents),
        "files": sum(len(content.files) for content in manifest.contents),
        "folders": len(manifest.folders),
        "links": len(manifest.links),
        "entries": [{"name": entry.name, **more, "mode": entry.mode, "time_ns": entry.time} for entry, more in listed],
    }


def _archive_lines(record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "format", "imz archive"
    yield "holds", ", ".join(terminal.counted(record[f"{kind}s"], kind) for kind in ("file", "folder", "link"))
    yield "size", f"{record['bytes']:,} bytes, from {record['original_bytes']:,}"
    for entry in record["entries"]:
        match entry["type"]:
            case "file":
                yield "file", f"{entry['name']} ({terminal.counted(entry['bytes'], 'byte')})"
            case "link":
                yield "link", f"{entry['name']} -> {entry['target']}"
            case "folder":
                yield "folder", entry["name"]


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."
