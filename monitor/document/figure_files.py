"""Writes a figure as a file for a journal, with the numbers that it draws as CSV."""

import contextlib
import csv
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure

from devices.cells import measure_cell, text_cell
from devices.outputs import Outputs
from monitor.console import complain, counted, tell
from monitor.document.drawing import house_style

COLUMNS = ("panel", "series", "x", "y", "value", "x_label", "y_label")
# With no date in them, the same figure gives the same file.
_METADATA = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def write_with_figures(
    outputs: Outputs,
    files: Mapping[Path, Iterable[bytes]],
    figures: Mapping[str, Callable[[], Figure]],
    folder: Path | None,
    figure_format: str,
    *,
    private: Collection[Path] = (),
    earlier: Collection[Path] = (),
) -> None:
    """Writes the files, and into `folder` each figure with its table. It writes all of them or none.

    The folder's earlier figures are removed, but for the same figure in another format.
    `private` and `earlier` are those of `Outputs.writing`.
    """
    tables = {name: folder / f"{name}.csv" for name in figures} if folder else {}
    found = list(_figure_files(folder)) if folder else []
    own = [path for path in found if path.stem in figures and outputs.is_own(path)]
    numbers_before = {path: path.read_bytes() for path in found if path in tables.values()}
    paths = [path.with_suffix(ending) for path in tables.values() for ending in (f".{figure_format}", ".csv")]
    outdated = [*earlier, *(path for path in found if path not in own)]
    with outputs.writing([*files, *paths], private, outdated) as written, house_style():
        drafts = iter(written)
        for parts in files.values():
            with next(drafts).open("wb") as file:
                file.writelines(parts)
        for name in tables:
            write_figure(figures[name](), name, next(drafts), next(drafts))
    for path in set(own) - {*files, *paths}:
        if numbers_before[tables[path.stem]] != tables[path.stem].read_bytes():
            path.unlink(missing_ok=True)


def tell_figures(folder: Path, names: Collection[str]) -> None:
    """Says what was written, and names any other figure that the folder still holds."""
    tell(f"{counted(len(names), 'figure')} with {'its' if len(names) == 1 else 'their'} data -> {folder}")
    if others := sorted({path.stem for path in _figure_files(folder)} - set(names)):
        complain(f"{folder} also holds figures that may be of other data: {', '.join(others)}.")


def _figure_files(folder: Path) -> Iterator[Path]:
    for table in folder.glob("*.csv"):
        with contextlib.suppress(OSError), table.open("rb") as file:
            if file.readline(100).rstrip() == ",".join(COLUMNS).encode():
                yield table
                pictures = (table.with_suffix(f".{ending}") for ending in _METADATA)
                # A report may have a figure's name, as faint.pdf does.
                yield from (
                    each for each in pictures if each.is_file() and b"Matplotlib" in each.read_bytes()
                )


def write_figure(figure: Figure, name: str, picture: Path, table: Path) -> None:
    """Writes a figure and its table. An artist's label names its series in the table."""
    figure_format = picture.suffix[1:]
    # Journals ask for TrueType fonts, in which text can still be edited.
    with house_style({"pdf.fonttype": 42, "svg.hashsalt": name}):
        figure.savefig(picture, format=figure_format, dpi=300, metadata=_METADATA[figure_format])
    with table.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for number, axes in enumerate(figure.axes, 1):
            panel = axes.get_label() or axes.get_title("left") or axes.get_ylabel() or f"panel {number}"
            # Panels that share an axis name it once.
            x_label = max(
                (each.get_xlabel() for each in axes.get_shared_x_axes().get_siblings(axes)), key=len
            )
            labels = text_cell(x_label), text_cell(axes.get_ylabel())
            for series, points in _series(axes):
                names = text_cell(str(panel)), text_cell(series)
                for x, y, *value in points[np.isfinite(points).all(axis=1)].tolist():
                    numbers = f"{x:.10g}", measure_cell(y), measure_cell(value[0] if value else None)
                    writer.writerow((*names, *numbers, *labels))


def _series(axes: Axes) -> Iterator[tuple[str, Any]]:
    """Gives rows of x and y for lines, dots and outlines, and of x, y and value for an image."""
    drawn: list[tuple[Artist, Any]] = [
        (line, np.asarray(line.get_xydata())) for line in axes.lines if line.get_transform() == axes.transData
    ]
    for collection in axes.collections:
        if isinstance(collection, PathCollection):
            drawn.append((collection, np.asarray(collection.get_offsets())))
        elif collection.get_transform() == axes.transData:
            is_lines = isinstance(collection, LineCollection)
            parts = [np.asarray(path.vertices)[: None if is_lines else -1] for path in collection.get_paths()]
            drawn.append((collection, np.vstack([np.empty((0, 2)), *parts])))
    for image in axes.images:
        values: Any = np.ma.filled(np.ma.asarray(image.get_array(), float), np.nan)
        left, right, bottom, top = image.get_extent()
        rows, columns = values.shape
        x, y = np.meshgrid(
            np.linspace(left, right, 2 * columns + 1)[1::2], np.linspace(bottom, top, 2 * rows + 1)[1::2]
        )
        values = values if image.origin == "lower" else values[::-1]
        drawn.append((image, np.column_stack((x.ravel(), y.ravel(), values.ravel()))))
    for number, (artist, points) in enumerate(drawn, 1):
        label = str(artist.get_label() or "_")
        yield (f"series {number}" if label.startswith("_") else label), points
