"""Fuzz the readers of other formats: PNM, PNG and APNG, TIFF, .npy and DICOM.

Each round damages a small valid file, mostly in the fields that steer its parser, and converts it. Within caps on time
and memory, the result must be a file that passes its check, or an imcodec.Error that blames the source. The tests run
a few thousand rounds.
"""

import argparse
import faulthandler
import io
import random
import re
import struct
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
import psutil
import pydicom
from PIL import Image, PngImagePlugin

import imcodec
from imcodec._conversion.files import Request, prepare
from imcodec._formats.picture import Context
from tests.formats.dicom.support import sample, transcode
from tests.formats.support import convert, npy_bytes, pillow_bytes, png_bytes, png_chunks, png_from_chunks
from tests.formats.tiff.test_layouts import random_file
from tests.fuzzing import mutate_bytes, run_rounds
from tests.plugins.datasets import KINDS, file_of, make_dataset
from tests.support import make_image

MAX_BYTES = 1 << 20  # of a frame
MAX_MEMORY = 1 << 30  # of address space, beyond what the valid files needed
MAX_SECONDS = 5  # of CPU
HANG_SECONDS = 120
EDGES = (
    0,
    1,
    2,
    3,
    4,
    5,
    7,
    8,
    12,
    16,
    17,
    32,
    64,
    255,
    256,
    32767,
    65535,
    65536,
    1 << 24,
    (1 << 31) - 1,
    (1 << 32) - 1,
)
TIFF_TAGS = (*range(254, 260), 262, 270, 273, 277, 278, 279, 282, 284, 296, 317, *range(320, 326), 330, 338, 339, 347)
TIFF_TAGS += (530, 700, 32997, 33628, 34412, 34665, 34675, 34853, 42113, 50838, 50839, 51123, 65420)
DICOM_SAMPLES = ("SC_rgb_rle_2frame", "SC_rgb_small_odd_big_endian", "MR_small_implicit", "rtdose_1frame", "image_dfl")
DICOM_TYPES = (b"US", b"SS", b"UL", b"IS", b"DS", b"CS", b"UI", b"OB", b"OW", b"SQ", b"UN", b"FD", b"\0\0")


def exif() -> bytes:
    tags = Image.Exif()
    tags.update({270: "A note", 271: "Maker", 282: 72, 283: 72, 34665: {37500: b"maker note"}, 34853: {1: "N"}})
    return tags.tobytes()


def pnm_files() -> Iterator[bytes]:
    yield from (b"P1\n# a\n3 2\n010\n1 1 0\n", b"P2 2 2 300 #b\n0 1 299 300\n", b"P3 1 1 9 1 2 3 P3 1 1 9 4 5 6")
    for suffix, shape, bits in ((".pbm", (3, 9), 1), (".pgm", (2, 3, 4, 1), 12), (".ppm", (3, 4, 3), 8)):
        yield convert(npy_bytes(make_image((np.prod(shape), 1), bits).reshape(shape)), suffix, bits=bits)[0]
    yield convert(imcodec.encode(make_image((3, 4, 4)), metadata={"comments": [b"c"], "color": "cmyk"}), ".pam")[0]


def png_files() -> Iterator[bytes]:
    for channels, bits in ((1, 1), (1, 4), (2, 8), (3, 16), (4, 8)):
        yield png_bytes(make_image((9, 11, channels), bits), bits, interlace=channels % 2, gamma=0.45)
    photo, text = Image.fromarray(make_image((9, 11, 4), content="noise")), PngImagePlugin.PngInfo()
    text.add_text("Title", "a" * 50, zip=True)
    text.add_itxt("XML:com.adobe.xmp", "<x/>")
    text.add_itxt("Author", "\u0416", "ru", "key", zip=True)
    text.add(b"sBIT", b"\5\5\5\5")
    yield pillow_bytes(photo, "PNG", pnginfo=text, exif=exif(), icc_profile=bytes(99), dpi=(72, 96))
    for image, options in ((photo, {}), (photo.quantize(9), {}), (photo.convert("L"), {"transparency": 7})):
        edited = image.copy()
        edited.paste(image.crop((0, 0, 3, 3)), (4, 4))
        yield pillow_bytes(image, "PNG", **options)
        options |= {"blend": [0, 1, 1], "disposal": [0, 2, 1], "duration": [10, 20, 30]}
        yield pillow_bytes(image, "PNG", append_images=[edited, image], **options)


def tiff_files() -> Iterator[bytes]:
    yield from (random_file(seed)[0] for seed in range(80))
    photo = Image.fromarray(make_image((9, 11, 3)))
    for options in ({"exif": exif()}, {"compression": "jpeg"}, {"append_images": [photo]}, {"compression": "packbits"}):
        yield from [pillow_bytes(photo, "TIFF", **options)] * 4


def npy_files() -> Iterator[bytes]:
    for shape, dtype, order in (((3, 4), "?", "C"), ((2, 3, 4), ">i2", "F"), ((2, 1, 2, 3, 5), "f4", "C")):
        yield npy_bytes(np.ones(shape, dtype, order))


def dicom_files() -> Iterator[bytes]:
    yield from map(sample, DICOM_SAMPLES)
    for name, kind in KINDS.items():
        dataset, _ = make_dataset(**kind)
        dataset.IconImageSequence = [pydicom.Dataset(make_dataset(8)[0])] * (name == "rgb")
        for color in ("Red", "Green", "Blue") * (name == "palette"):
            dataset.add_new(f"{color}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
            dataset.add_new(f"{color}PaletteColorLookupTableData", "OW", bytes(range(256)) * 2)
        yield from (file_of(dataset), transcode(file_of(dataset)))


def with_number(data: bytes, at: int, size: int, order: str, rng: random.Random) -> bytes:
    """The bytes with an integer field at an edge, near its old value, or at a place in the file."""
    byte_order = "little" if order == "<" else "big"
    old = int.from_bytes(data[at : at + size], byte_order)
    new = rng.choice((rng.choice(EDGES), rng.choice(EDGES), old + rng.randint(-2, 2), rng.randint(0, len(data))))
    return data[:at] + (new % (1 << 8 * size)).to_bytes(size, byte_order) + data[at + size :]


def mutate_text(data: bytes, rng: random.Random) -> bytes:
    """Change a number that is written in digits."""
    start, end = rng.choice([found.span() for found in re.finditer(rb"\d+", data[:2000])] or [(0, 0)])
    word = rng.choice((b"%d" % rng.choice(EDGES), b"%d" % rng.randrange(10), b"-1", b"", b"9" * 30, b"#", b"1e9"))
    return data[:start] + word + data[end:]


def mutate_png(data: bytes, rng: random.Random) -> bytes:
    """Change chunks, and give them their checksums."""
    chunks = png_chunks(data)
    for _ in range(rng.randint(1, 2)):
        kind, content = chunks.pop(at := rng.randrange(len(chunks)))
        match rng.randrange(6):
            case 0:
                chunks[rng.randint(0, len(chunks)) : 0] = [(kind, content)] * rng.randrange(3)
            case 1:
                chunks.insert(at, (rng.choice((b"tRNS", b"PLTE", b"bKGD", b"fcTL", b"eXIf", b"IDAT")), content))
            case 2:
                chunks.insert(at, (kind, mutate_bytes(content, rng)))
            case _:
                size = rng.choice((1, 4))
                chunks.insert(
                    at, (kind, with_number(content, rng.randrange(0, len(content) + 1, size), size, ">", rng))
                )
    return png_from_chunks(chunks)


def mutate_tiff(data: bytes, rng: random.Random) -> bytes:
    """Change the code, type, count or value of an entry in a directory, a link, or a number in a description."""
    order, size = "<" if data[0] == ord("I") else ">", 8 if b"+" in data[:4] else 4
    entry = (
        rb"(?s)(?=.[\1\x80-\xff][\1-\x12]\0.\0\0\0)" if order == "<" else rb"(?s)(?=[\1\x80-\xff].\0[\1-\x12]\0\0\0)"
    )
    places = [found.start() for found in re.finditer(entry, data)]
    for at in rng.choices(places, k=rng.choice((1, 1, 2, 3))):
        match rng.randrange(7):
            case 0:
                data = data[:at] + struct.pack(f"{order}H", rng.choice(TIFF_TAGS)) + data[at + 2 :]
            case 1:
                data = data[: at + 2] + struct.pack(f"{order}H", rng.randrange(19)) + data[at + 4 :]
            case 2:
                data = with_number(data, at + 4 + size * rng.choice((0, 0, 2)), size, order, rng)
            case 3 if numbers := [found.span() for found in re.finditer(rb'(?<=[=\[" ])\d[^\0]{0,9}', data)]:
                start, end = rng.choice(numbers)
                digits = b"%d" % rng.choice(EDGES)
                data = data[:start] + digits + data[start + len(digits) :] if len(digits) <= end - start else data
            case _:
                data = with_number(data, at + 4 + size, rng.choice((2, size)), order, rng)
    return data


def mutate_dicom(data: bytes, rng: random.Random) -> bytes:
    """Change the tag, type, length or value of an element that describes the pixels, or of an item."""
    places = [
        found.start() for found in re.finditer(rb"\x28\0|\x02\0\x10\0|\xe0\x7f|\xfe\xff|\x88\0\0\x02", data[:9000])
    ]
    for at in rng.choices(places, k=rng.choice((1, 1, 2, 3))):
        match rng.randrange(6):
            case 0:
                data = data[: at + 4] + rng.choice(DICOM_TYPES) + data[at + 6 :]
            case 1:
                data = data[: at + 8] + rng.choice((b"0 ", b"-1", b"99", b"\\2", b"  ", b"x ")) + data[at + 10 :]
            case _:
                data = with_number(data, at + rng.choice((2, 4, 6, 8, 8, 8)), rng.choice((2, 2, 4)), "<", rng)
    return data


FORMATS: dict[str, tuple[Callable[[], Iterator[bytes]], Callable[[bytes, random.Random], bytes], tuple[str, ...]]] = {
    "pnm": (pnm_files, mutate_text, (".pam", ".pnm", ".imc", ".png")),
    "png": (png_files, mutate_png, (".png", ".imc", ".jls", ".tif")),
    "tiff": (tiff_files, mutate_tiff, (".tif", ".tif", ".imc", ".imc", ".png", ".npy")),
    "npy": (npy_files, mutate_text, (".npy", ".imc", ".tif")),
    "dicom": (dicom_files, mutate_dicom, (".dcm", ".dcm", ".imc")),
}


def outcome(data: bytes, suffix: str, frame: int | None = None) -> str:
    try:
        conversion = prepare(
            io.BytesIO(data), Request(suffix=suffix, frame=frame), Context(threads=1, max_bytes=MAX_BYTES)
        )
        return "with a warning" if conversion.write(io.BytesIO()) else "converted"
    except imcodec.Error as error:
        if "failed its check" in str(error):
            raise
        return type(error).__name__


def cap_memory() -> None:
    """Have an allocation beyond the cap raise MemoryError. Only Linux enforces it."""
    if sys.platform == "linux":
        process = psutil.Process()
        process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + MAX_MEMORY,) * 2)


def run_round(name: str, files: list[bytes], rng: random.Random, keep: Path | None) -> str:
    _, mutate, suffixes = FORMATS[name]
    data = (mutate if rng.random() < 0.8 else mutate_bytes)(rng.choice(files), rng)
    suffix = rng.choice(suffixes)
    frame = rng.randrange(3) if suffix != ".dcm" and rng.random() < 0.15 else None
    if keep is not None:
        keep.write_bytes(data)
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    start = time.process_time()
    result = outcome(data, suffix, frame)
    if (seconds := time.process_time() - start) > MAX_SECONDS:
        raise AssertionError(f"{len(data)} bytes took {seconds:.1f} s")
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=list(FORMATS), help=f"any of {', '.join(FORMATS)} (default: all)")
    parser.add_argument("--rounds", type=int, default=20_000, help="for each format")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, metavar="FILE", help="where to leave the file of the last round")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    valid = {name: list(FORMATS[name][0]()) for name in options.formats}
    for name, files in valid.items():  # so that the codecs are loaded before the caps apply
        for data in files:
            if (result := outcome(data, ".imc")).endswith("Error"):
                raise AssertionError(f"a valid {name} file gives {result}")
            for suffix in set(FORMATS[name][2]):
                outcome(data, suffix)
    cap_memory()
    for name, files in valid.items():
        print(f"{name}:", end=" ", flush=True)  # first, so that a failure shows its format
        print(
            run_rounds(lambda _, rng, n=name, f=files: run_round(n, f, rng, options.keep), options.rounds, options.seed)
        )


if __name__ == "__main__":
    main()
