"""How far a conversion has come."""

from collections.abc import Callable, Iterator

import numpy as np

from imcodec._formats.picture import Picture


class Meter:
    """Turns the progress of each frame of each pass over a picture into that of the whole conversion.

    Attributes:
        gathering: Whether frames are read ahead, so that `progress` is that of all since it was last complete.
    """

    def __init__(self, report: Callable[[int, int], object] | None) -> None:
        self._report = report
        self._done = self._passed = 0  # frames; those that have been passed may still be gathered
        self.total, self.gathering = 1, False

    def progress(self, done: int, total: int) -> None:
        if self._report is not None:
            self._report(self._done * total + (self._passed + 1 - self._done) * done, self.total * total)
        if self.gathering and done == total:
            self._done = self._passed + 1

    def counting(self, picture: Picture) -> Picture:
        """The picture, with each frame counted as done when the next one is asked for."""

        def read(frames: range) -> Iterator[np.ndarray]:
            for number, frame in enumerate(picture.read(frames)):
                if number:
                    self.advance()
                yield frame

        return picture.replace(read=read)

    def advance(self) -> None:
        self._passed += 1
        if not self.gathering:
            self._done = self._passed
        self.progress(0, 1)
