"""Which source goes to which target. All clashes are found before anything is written."""

import collections
import dataclasses
import os
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from imcodec._cli.arguments import PIPE
from imcodec._cli.terminal import UsageError
from imcodec._core.atomic import is_draft
from imcodec._core.errors import Error
from imcodec._formats import registry, walk

# In a study, which is a tree that goes from DICOM to DICOM, every file comes along under its own name.
Role = Literal["image", "study member", "study directory", "other file of a study"]


class Job(NamedTuple):
    source: str
    target: str
    depth: int = 0  # how many folders of a source tree lie above it; none if it was named
    role: Role = "image"


@dataclasses.dataclass
class Plan:
    jobs: list[Job] = dataclasses.field(default_factory=list)
    failures: list[tuple[str, BaseException]] = dataclasses.field(default_factory=list)
    not_images: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)  # by suffix
    in_place: int = 0  # images of a folder that is its own target, which have the target's format already


def is_batch(sources: Sequence[str], destination: str) -> bool:
    """Whether the destination is a folder."""
    many = len(sources) > 1 or (sources[0] != PIPE and os.path.isdir(sources[0]))
    folder = destination != PIPE and (os.path.isdir(destination) or destination.endswith(("/", os.sep)))
    if not (many or folder):
        return False
    if PIPE in (*sources, destination):
        raise UsageError("a pipe carries one image, so '-' needs one file on the other side")
    if os.path.lexists(destination) and not os.path.isdir(destination):
        raise UsageError(f"{destination} is a file, and several images need a folder")
    if not folder and registry.for_suffix(Path(destination).suffix.lower()):
        raise UsageError(f"several images need a folder; if {destination} is meant as one, end it with '/'")
    return True


def plan_batch(sources: Sequence[str], folder: str, suffix: str) -> Plan:
    """One folder's content goes straight into the target folder. Among several sources, a folder keeps its name."""
    plan, jobs = Plan(), []

    def unreadable(error: OSError) -> None:
        plan.failures.append((os.fspath(error.filename), error))

    found = []  # each file, with the target that has its name
    for source in sources:
        if not os.path.isdir(source):
            found.append(Job(source, os.path.join(folder, Path(source).name)))
            continue
        inside = Path(os.path.abspath(source)).name if len(sources) > 1 else ""
        for path in walk.files_in(Path(source), unreadable, skip=Path(folder)):
            relative = path.relative_to(source)
            found.append(Job(str(path), os.path.join(folder, inside, relative), len(relative.parts)))
    study = registry.for_suffix(suffix) == "dicom" and _is_study(found)
    for job in found:
        if study and (role := _role_in_study(job)):
            jobs.append(job._replace(role=role))
        elif not job.depth or walk.is_image(Path(job.source)):
            jobs.append(job._replace(target=_renamed(job.target, suffix)))
        else:
            plan.not_images[Path(job.source).suffix.lower()] += 1
    _check(jobs, plan, folder)
    return plan


def _is_study(jobs: list[Job]) -> bool:
    """Whether the files are a tree with DICOM in it. A pattern that matches a DICOMDIR names a tree too."""
    tree = any(job.depth or _is_dicomdir(job) for job in jobs)
    return tree and any(walk.is_image(Path(job.source), "dicom") for job in jobs)


def _is_dicomdir(job: Job) -> bool:
    return os.path.basename(job.source).upper().startswith("DICOMDIR")  # a disc may add ";1"


def _role_in_study(job: Job) -> Role | None:
    """None for what is no ordinary file, and for one that can't keep its name because it stays in its folder."""
    path = Path(job.source)
    if not path.is_file() or is_draft(path.name) or _identity(job.source) == _identity(job.target):
        return None
    if not walk.is_image(path, "dicom"):
        return "other file of a study"
    return "study directory" if _is_dicomdir(job) else "study member"


def plan_one(source: str, target: str) -> Plan:
    plan = Plan()
    if PIPE in (source, target):
        plan.jobs.append(Job(source, target))
    else:
        _check([Job(source, target)], plan, os.path.dirname(target))
    return plan


def _renamed(path: str, suffix: str) -> str:
    """Only an image's suffix is replaced: the end of "scan.001" or "1.2.840.5" tells it from its neighbours."""
    old = Path(path).suffix
    return (path.removesuffix(old) if registry.for_suffix(old.lower()) else path) + suffix


def _identity(path: str) -> Hashable:
    """What is the same for all names of a file."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _check(jobs: list[Job], plan: Plan, folder: str) -> None:
    """Add the jobs to the plan, as failures if they would overwrite a source or each other's targets."""
    ends = {job: (_identity(job.source), _identity(job.target)) for job in jobs}
    made = {target for source, target in ends.values() if source != target}
    for job, (source, target) in list(ends.items()):
        if source == target and (source in made or job.depth):
            plan.in_place += source not in made
            del ends[job]
    sources = {source: job.source for job, (source, _) in ends.items()}
    for rivals in _by_target(list(ends), folder):
        distinct = list({ends[job][0]: job for job in rivals}.values())  # a file may be named twice
        for job in distinct:
            source, target = ends[job]
            if source == target and os.path.exists(job.source):
                problem = "it is its own target, and a source is never overwritten"
            elif source != target and target in sources:
                problem = f"its target would overwrite the source {sources[target]}"
            elif len(distinct) > 1:
                rival = distinct[job is distinct[0]]
                problem = f"it has the same target as {rival.source}, {job.target}, so neither is converted"
            else:
                plan.jobs.append(job)
                continue
            plan.failures.append((job.source, Error(problem)))


def _by_target(jobs: list[Job], folder: str) -> Iterator[list[Job]]:
    """The jobs in groups with one target, as the file system of the folder compares names."""
    paths = [os.path.realpath(job.target) for job in jobs]
    for fold, names in ((str.casefold, ("a", "A")), (_composed, ("\xe9", "e\u0301"))) if len(jobs) > 1 else ():
        folded = [fold(path) for path in paths]
        if len(set(folded)) < len(set(paths)) and confuses(folder, *names):
            paths = folded
    groups = collections.defaultdict(list)
    for path, job in zip(paths, jobs, strict=True):
        groups[path].append(job)
    return iter(groups.values())


def _composed(name: str) -> str:
    import unicodedata

    return unicodedata.normalize("NFC", name)


def confuses(folder: str, first: str, second: str) -> bool:
    """Whether two names are one in a folder, or in the nearest above it that exists. In doubt they are."""
    import tempfile

    path = Path(os.path.realpath(folder))
    try:
        existing = next(place for place in (path, *path.parents) if place.is_dir())
        with tempfile.TemporaryDirectory(prefix=".imcodec-", dir=existing) as trial:
            Path(trial, first).touch()
            return Path(trial, second).exists()
    except (OSError, UnicodeError):
        return True
