"""Size and one-thread speed on each set of images, with every round trip verified."""

import html
from argparse import Namespace
from pathlib import Path

import numpy as np
import tifffile
from tqdm import tqdm

from imcodec._evaluation.chart import HEIGHT, WIDTH, Point, chart
from imcodec._evaluation.codecs import CODECS
from imcodec._evaluation.measuring import Measurement, measure
from imcodec._evaluation.page import style_sheet
from imcodec._formats import load
from imcodec._formats.walk import image_files
from measures.report import Report

Sets = dict[str, dict[str, np.ndarray]]
Results = dict[str, list[Measurement]]  # by codec, one for each image

_PATIENCE_SECONDS = 1.0
_TITLE_HEIGHT = 32
_KODAK_BYTES = 9_000_000

# A method, its peer, and the least ratios of encoding and of decoding speed.
_SPEED_TARGETS = [("jls", "charls", 1.5, 1.2), ("fast", "charls", 4, 4), ("dense", "jxl7", 1, None)]
# A method, its peer, and the greatest ratio of sizes: of a set, and of any one image.
_TOTAL_TARGETS = [("fast", "jxl2", 1), ("dense", "jxl9", 0.95)]
_IMAGE_TARGETS = [("fast", "jls", 1.03), ("dense", "jxl7", 1.02)]


def load_sets(folder: Path) -> Sets:
    folders = sorted(path for path in folder.glob("*") if path.is_dir())
    sets = {path.name: {file.name: load(file).samples for file in image_files([path])} for path in folders}
    return {name: images for name, images in sets.items() if images}


def load_arrays(folder: Path) -> dict[str, tuple[np.ndarray, str]]:
    """The array and the axes of each TIFF file in a folder, by its name."""
    arrays = {}
    for path in sorted(folder.glob("*.tif")):
        with tifffile.TiffFile(path) as file:
            arrays[path.stem] = file.asarray(), file.series[0].axes.lower()
    return arrays


def largest_image(sets: Sets) -> np.ndarray:
    return max((image for images in sets.values() for image in images.values()), key=np.size)


def mosaic(image: np.ndarray, megapixels: int) -> np.ndarray:
    """Whole copies of an image, of about that size together."""
    copies = max(round((megapixels * 1e6 / (image.shape[0] * image.shape[1])) ** 0.5), 1)
    return np.tile(image, (copies, copies, 1)[: image.ndim])


def measure_all(names: list[str], images: dict[str, np.ndarray], repeats: int) -> Results:
    results: Results = {name: [] for name in names}
    for file, image in tqdm(images.items(), leave=False, disable=None):
        outcomes = measure([CODECS[name] for name in names], image, repeats=repeats, patience=_PATIENCE_SECONDS)
        for name, outcome in outcomes.items():
            if not isinstance(outcome, Measurement):
                raise SystemExit(f"{CODECS[name].label} on {file}: {outcome.reason}")
            results[name].append(outcome)
    return results


def total(measurements: list[Measurement]) -> Measurement:
    return Measurement(
        sum(one.size for one in measurements),
        sum(one.encode_seconds for one in measurements),
        sum(one.decode_seconds for one in measurements),
    )


def compare(options: Namespace, report: Report) -> None:
    charts = {}
    for title, images in options.sets.items():
        results = measure_all(options.codecs, images, options.repeats)
        samples = sum(image.size for image in images.values())
        rows = []
        points: dict[str, list[Point]] = {"Encoding": [], "Decoding": []}
        for name, measurements in results.items():
            whole = total(measurements)
            speeds = (samples / whole.encode_seconds / 1e6, samples / whole.decode_seconds / 1e6)
            bits = 8 * whole.size / samples
            for found, speed in zip(points.values(), speeds, strict=True):
                found.append(Point(CODECS[name].label, speed, bits, CODECS[name].ours))
            rows.append((CODECS[name].label, f"{whole.size:,}", f"{bits:.3f}", *(f"{s:.1f}" for s in speeds)))
        report.table(title, ("Codec", "Bytes", "Bits a sample", "Encode, MS/s", "Decode, MS/s"), rows)
        _check_targets(title, results, report)
        charts[title] = [chart(found, direction) for direction, found in points.items()]
    if options.chart:
        options.chart.write_text(_sheet(charts), encoding="utf-8")


def _sheet(charts: dict[str, list[str]]) -> str:
    """One SVG file with a row for each set, of the charts that `imcodec eval` draws."""
    pitch, parts = HEIGHT + _TITLE_HEIGHT, []
    for row, (title, pair) in enumerate(charts.items()):
        caption = html.escape(f"{title}, on one thread: lower is smaller, and further right is faster")
        parts.append(f'<text class="axis" x="{WIDTH}" y="{row * pitch + _TITLE_HEIGHT - 6}">{caption}</text>')
        place = f'y="{row * pitch + _TITLE_HEIGHT}" width="{WIDTH}" height="{HEIGHT}"'
        parts += [f'<svg x="{column * WIDTH}" {place}>{one}</svg>' for column, one in enumerate(pair)]
    size = f'viewBox="0 0 {2 * WIDTH} {len(charts) * pitch}" font-family="system-ui, sans-serif"'
    paper = '<rect width="100%" height="100%" style="fill: var(--paper)"/>'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size}>'
    return "\n".join([head, f"<style>{style_sheet()}</style>", paper, *parts, "</svg>\n"])


def _check_targets(title: str, results: Results, report: Report) -> None:
    totals = {name: total(measurements) for name, measurements in results.items()}
    for ours, peer, encode, decode in _SPEED_TARGETS:
        if {ours, peer} <= totals.keys():
            name = f"{title}: {ours} / {CODECS[peer].label}"
            report.at_least(
                f"{name}, encoding speed", totals[peer].encode_seconds / totals[ours].encode_seconds, encode
            )
            if decode:
                ratio = totals[peer].decode_seconds / totals[ours].decode_seconds
                report.at_least(f"{name}, decoding speed", ratio, decode)
    for ours, peer, bound in _TOTAL_TARGETS:
        if {ours, peer} <= totals.keys():
            report.at_most(
                f"{title}: {ours} / {CODECS[peer].label}, size", totals[ours].size / totals[peer].size, bound
            )
    for ours, peer, bound in _IMAGE_TARGETS:
        if {ours, peer} <= totals.keys():
            worst = max(mine.size / theirs.size for mine, theirs in zip(results[ours], results[peer], strict=True))
            report.at_most(f"{title}: {ours} / {CODECS[peer].label}, size of the worst image", worst, bound)
    if dense := totals.get("dense"):
        report.at_most(f"{title}: dense, decoding / encoding time", dense.decode_seconds / dense.encode_seconds, 1.2)
        if title == "kodak":
            report.at_most("kodak: dense, bytes", dense.size, _KODAK_BYTES)
