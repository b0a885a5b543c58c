"""The chart of size against speed in the README."""

from pathlib import Path
from typing import NamedTuple

from imcodec._evaluation.codecs import CODECS

_OURS, _PEERS = "#c8401f", "#44607f"


class Point(NamedTuple):
    bits: float  # a sample
    encode: float  # million samples a second
    decode: float


def draw(sets: dict[str, dict[str, Point]], path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.7 * len(sets), 6.2), layout="constrained")
    grid = figure.subplots(2, len(sets), sharex="row", sharey="col", squeeze=False)
    for row, direction in zip(grid, ("encode", "decode"), strict=True):
        for axes, (title, points) in zip(row, sets.items(), strict=True):
            places = {name: (getattr(point, direction), point.bits) for name, point in points.items()}
            efforts = [place for name, place in places.items() if name.startswith("jxl")]
            axes.plot([x for x, _ in efforts], [y for _, y in efforts], color=_PEERS, linewidth=0.7, alpha=0.5)
            for name, place in places.items():
                ours = CODECS[name].ours
                color = _OURS if ours else _PEERS
                label = name if ours else CODECS[name].label.replace("JPEG XL effort ", "JXL ")
                axes.plot(*place, "o", color=color, markersize=7 if ours else 4)
                # Our labels go right and the peers' left, since pairs such as "jls" and CharLS share a height.
                style = {"ha": "left", "weight": "bold"} if ours else {"ha": "right"}
                offset = (6, 0) if ours else (-4, -7 if name == "jxl9" else 3)
                axes.annotate(
                    label, place, offset, textcoords="offset points", color=color, va="center", size=8, **style
                )
            axes.set(xscale="log", title=f"{title}: {direction}", xlabel="million samples a second")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.margins(0.2, 0.1)
            axes.grid(alpha=0.25)
        row[0].set_ylabel("bits a sample")
    figure.suptitle("One thread. Lower is smaller, and right is faster.", size=10)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "imcodec"}):
        figure.savefig(path, metadata={"Date": None})
