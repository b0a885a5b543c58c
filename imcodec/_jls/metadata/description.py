"""What a file's headers mean for its samples and its metadata."""

import numpy as np

from imcodec._core.errors import CorruptError, UnsupportedError
from imcodec._core.info import Info
from imcodec._core.metadata import NO_METADATA, Metadata
from imcodec._jls.metadata.annotations import Annotations
from imcodec._jls.metadata.extension import read_extension
from imcodec._jls.syntax.parser import Parser

_PALETTE_ENTRIES, _PALETTE_CHANNELS = 65536, 4  # the most that Metadata holds


class Description:
    """The sum of what a parser has found. It is never changed.

    Attributes:
        tables: The mapping table of each component that selects one, or None if the file doesn't hold that table.
        quirks: Breaches of the standard that don't stop decoding.
    """

    def __init__(self, parser: Parser) -> None:
        annotations = Annotations(parser.notes, parser.late_notes)
        self.frame = parser.frame
        self.extension = read_extension(annotations.extension_parts, self.frame.precision)
        self.quirks: list[str] = []
        if annotations.spiff is not None and not annotations.spiff.agrees_with(self.frame):
            self.quirks.append("the SPIFF header disagrees with the frame header, which is used")
        self.color_transform = self._usable_transform(annotations.color_transform, parser)
        self.tables = self._read_tables(parser) if parser.table_choices else {}
        self.info = self._describe(annotations, parser)

    def _usable_transform(self, transform: str | None, parser: Parser) -> str | None:
        """The colour transform that applies. CharLS announces one even where it leaves the samples as they are."""
        if transform is None:
            return None
        frame = self.frame
        scan = next((scan for scan in parser.scans if {0, 1, 2} <= set(scan.components)), None)
        if scan is None:
            self.quirks.append(f"colour transform {transform} is ignored, as no scan interleaves three components")
            return None
        if frame.subsampled or frame.precision not in (8, 16):
            what = "subsampled components" if frame.subsampled else f"{frame.precision}-bit samples"
            raise UnsupportedError(f"the file has colour transform {transform}, which isn't reversible on {what}")
        if scan.point_transform:
            raise UnsupportedError(f"the file has colour transform {transform} and a point transform, which conflict")
        if near := scan.coding.near:
            self.quirks.append(
                f"NEAR {near} bounds only the errors after colour transform {transform}; a colour may be far from its"
                " original, since the transform wraps round"
            )
        return transform

    def _read_tables(self, parser: Parser) -> dict[int, np.ndarray | None]:
        extension = self.extension
        if extension.dtype.kind != "u":
            raise CorruptError(f"samples of type {extension.dtype} can't have a mapping table")
        chosen = {
            component: choice.table or parser.tables.get(choice.number)
            for component, choice in parser.table_choices.items()
        }
        entries = extension.palette_entries or None
        arrays = {table: table.as_array(extension.wide_palette)[:entries] for table in set(chosen.values()) if table}
        return {component: arrays[table] if table else None for component, table in chosen.items()}

    def _describe(self, annotations: Annotations, parser: Parser) -> Info:
        frame, extension, scans = self.frame, self.extension, parser.scans
        fields = annotations.fields(frame.components) | dict(extension.fields)
        palette = self.tables.get(0) if frame.components == 1 else None
        if palette is not None and palette.shape[1] <= _PALETTE_CHANNELS:
            fields["palette"] = palette[:_PALETTE_ENTRIES]
        shape = (frame.height, frame.width, frame.components)
        return Info(
            format="jls",
            method="jls",
            shape=shape if frame.components > 1 or extension.channel_axis else shape[:2],
            dtype=extension.dtype,
            height=frame.height,
            width=frame.width,
            channels=frame.components,
            bits=extension.bits,
            near=max(scan.coding.near for scan in scans),
            metadata=Metadata(**fields) if fields else NO_METADATA,
            interleave=scans[0].interleave,
            color_transform=self.color_transform,
            restart_interval=scans[0].restart_interval,
            presets=scans[0].presets,
            point_transform=max(scan.point_transform for scan in scans),
            sampling=frame.sampling if frame.subsampled else None,
            spiff=annotations.spiff is not None,
        )
