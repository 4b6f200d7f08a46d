"""Prints plain text for people: errors, notices, counts and progress."""

import contextlib
import io
import os
import sys
import unicodedata
from collections.abc import Callable, Iterator, Sequence

from core.errors import InputError


def printable(text: str) -> str:
    """Spells out whatever a terminal would obey in text from a file, a device or a note."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char
        for char in text
    )


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Sets cells in columns. No cell is cut or wrapped, so that the output can be searched."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        yield "  ".join(
            c + " " * (width - cell_len(c)) for c, width in zip(row, widths, strict=True)
        ).rstrip()


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def describe(error: Exception, subject: str) -> str:
    """Words any error as one sentence. `subject` is what was being worked on, for errors that do not say."""
    if os.environ.get("TILTWATCH_DEBUG"):
        raise error
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        name, cause = error.filename or subject, error.strerror or error
        return f"{name} cannot be used ({cause}). Check the path and the disk."
    return f"{subject} met a fault in tiltwatch ({error!r}). Please report it; TILTWATCH_DEBUG=1 shows where."


def complain(message: str) -> None:
    """Prints an error or a notice on standard error."""
    print(f"tiltwatch: {printable(message)}", file=sys.stderr)


def tell(message: str) -> None:
    """Prints what was done on standard output, at once."""
    print(printable(message), flush=True)


@contextlib.contextmanager
def progress_bar(total: float) -> Iterator[Callable[[float], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Analysing", total=total)
        yield lambda completed: bar.update(task, completed=completed)


def forgive_encoding() -> None:
    """Keeps a character that the console's code page lacks from ending the program."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
