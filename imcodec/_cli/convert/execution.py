"""Carrying out the plan of `imcodec convert`."""

import collections
import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol

from imcodec._cli import terminal
from imcodec._cli.arguments import PIPE, label, open_source, origin_of
from imcodec._cli.batch import Batch, Outcome, guess_weight
from imcodec._cli.convert.drafts import Drafts
from imcodec._cli.convert.plan import Job, Plan
from imcodec._conversion.files import Request, prepare
from imcodec._core.atomic import make_folder
from imcodec._core.errors import Error
from imcodec._formats.picture import Context

_SUFFIXES_SHOWN = 8


class _Conversion(Protocol):
    def write(self, target: BinaryIO) -> list[str]: ...

    def compare(self, existing: BinaryIO) -> tuple[str | None, list[str]]: ...


class _Done(NamedTuple):
    notes: list[str]
    sizes: tuple[int, int] | None  # of the source and the target; None if the target was there before
    copied: bool = False


class Run:
    """One run of the command, and its tally."""

    def __init__(self, request: Request, force: bool, into_folder: bool) -> None:
        self._request, self._force, self._into_folder = request, force, into_folder
        self._drafts = Drafts()
        self._converted = self._copied = self._done_before = self._failed = self._source_bytes = self._target_bytes = 0

    def execute(self, plan: Plan, jobs: int, max_bytes: int) -> int:
        """Convert what can be converted, and return the exit status."""
        if not (plan.jobs or plan.failures or plan.in_place):
            raise Error("found no images to convert")
        if plan.jobs and plan.jobs[0].target == PIPE and (sys.stdout is None or sys.stdout.isatty()):
            raise terminal.UsageError("an image is not written to a terminal; redirect standard output")
        for source, error in plan.failures:
            terminal.tell(source, error)
        self._failed = len(plan.failures)
        with self._drafts:
            for last in (False, True):  # a DICOMDIR describes the other targets, so it waits for them
                if part := [job for job in plan.jobs if (job.role == "study directory") == last]:
                    Batch(self._convert, part, lambda job: guess_weight(job.source), jobs, max_bytes).run(self._report)
        if self._into_folder:
            terminal.say(self._summary(plan))
        return 1 if self._failed else 0

    def _convert(self, job: Job, context: Context) -> _Done:
        with open_source(job.source) as source:
            exists = not self._force and job.target != PIPE and os.path.isfile(job.target)
            if exists and not self._into_folder:
                raise Error(f"{job.target} exists; --force overwrites it")
            size = source.seek(0, io.SEEK_END)
            conversion = self._prepare(job, source, context)
            if job.target == PIPE:
                return _Done(_write_to_pipe(conversion), (size, 0))
            if exists:
                return _Done(_accept_existing(conversion, job.target), None)
            if self._into_folder:
                _make_folders(job)
            draft = self._drafts.write(job.target, self._force, sources=[origin_of(job.source)])
            with _naming_when_full(job.target), draft as target:
                notes = conversion.write(target)
                return _Done(notes, (size, target.seek(0, io.SEEK_END)), getattr(conversion, "copied", False))

    def _prepare(self, job: Job, source: BinaryIO, context: Context) -> _Conversion:
        if job.role == "image":
            return prepare(source, self._request, context)
        from imcodec._conversion import dicom

        if job.role == "study member":
            return dicom.StudyMember(source, self._request, context)
        if job.role == "study directory":
            return dicom.directory_copy(source, os.path.dirname(job.target), context)
        return dicom.Copy(source)

    def _report(self, job: Job, outcome: Outcome[_Done]) -> None:
        if isinstance(outcome.error, BrokenPipeError):
            raise outcome.error
        if outcome.result is None:
            terminal.tell(label(job.source), outcome.error)
            self._failed += 1
            return
        terminal.tell(label(job.source), notes=outcome.warnings + outcome.result.notes)
        if outcome.result.copied:
            self._copied += 1
        elif outcome.result.sizes is not None:
            self._converted += 1
            self._source_bytes += outcome.result.sizes[0]
            self._target_bytes += outcome.result.sizes[1]
        else:
            self._done_before += 1

    def _summary(self, plan: Plan) -> str:
        parts = [f"{self._converted:,} converted"]
        if self._converted:
            share = self._target_bytes / self._source_bytes
            parts[0] += f" ({self._source_bytes:,} to {self._target_bytes:,} bytes, {share:.1%})"
        others = {
            "copied": self._copied,
            "already done": self._done_before,
            f"skipped as already {self._request.suffix}": plan.in_place,
            f"skipped as not images ({_commonest(plan.not_images)})": plan.not_images.total(),
        }
        parts += [f"{count:,} {name}" for name, count in others.items() if count]
        return ", ".join((*parts, f"{self._failed:,} failed"))


def _make_folders(job: Job) -> None:
    """Make the folders above a target. Those that mirror folders of a source tree are as private as they are."""
    for level in reversed(range(job.depth)):
        make_folder(str(Path(job.target).parents[level]), str(Path(job.source).parents[level]))
    make_folder(os.path.dirname(job.target))


def _commonest(suffixes: collections.Counter[str]) -> str:
    names = [suffix or "no suffix" for suffix, _ in suffixes.most_common(_SUFFIXES_SHOWN)]
    return ", ".join(names + ["..."] * (len(suffixes) > len(names)))


@contextlib.contextmanager
def _naming_when_full(target: str) -> Iterator[None]:
    """A failed write names no file, and would be taken for a fault of the source."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            error.filename = target
        raise


def _accept_existing(conversion: _Conversion, target: str) -> list[str]:
    with open(target, "rb") as existing:
        difference, notes = conversion.compare(existing)
    if difference:
        raise Error(f"{target} exists and does not match ({difference}); --force overwrites it")
    return notes


def _write_to_pipe(conversion: _Conversion) -> list[str]:
    """Nothing enters the pipe until all of it has been checked."""
    import shutil
    import tempfile

    with tempfile.TemporaryFile() as draft:
        notes = conversion.write(draft)
        draft.seek(0)
        # Not through sys.stdout, whose lock this thread would hold against an interrupt while the pipe is full.
        with terminal.noticing_closed_pipe(), open(sys.stdout.fileno(), "wb", closefd=False) as pipe:
            shutil.copyfileobj(draft, pipe)
    return notes
