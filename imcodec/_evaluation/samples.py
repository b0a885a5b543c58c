"""The images to compare codecs on when the user gives none."""

import importlib.util
from pathlib import Path

from imcodec._core.errors import UnsupportedError
from imcodec._evaluation.codecs import INSTALL_ADVICE

# The photographs and scans that scikit-image installs as PNG. Its drawings, and its images that have been through
# JPEG, say little about lossless coding.
_NAMES = (
    *("astronaut", "brick", "camera", "cell", "chelsea", "clock_motion", "coffee", "coins"),
    *("grass", "gravel", "ihc", "microaneurysms", "moon", "motorcycle_left", "page", "text"),
)


def bundled_samples() -> list[Path]:
    """The files are found without importing scikit-image, whose own loaders may download."""
    spec = importlib.util.find_spec("skimage")
    folders = (spec.submodule_search_locations or ()) if spec else ()
    paths = [path for folder in folders for name in _NAMES if (path := Path(folder, "data", f"{name}.png")).is_file()]
    if not paths:
        raise UnsupportedError(f"give a PATH, or add scikit-image for its samples: {INSTALL_ADVICE}")
    return paths
