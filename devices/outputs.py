"""Writes the output files of every command: whole or not at all, and never over what is not their own."""

import contextlib
import hashlib
import os
import sys
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from core.errors import InputError

# A table or an RR list has no room for a stamp, so each folder keeps a digest of what was written into it.
RECEIPTS = ".tiltwatch-written"


@dataclass(frozen=True, slots=True)
class Outputs:
    """Decides what one run of a command may replace."""

    # Each of these identifies what the files are made from. An earlier run that shares one is our own.
    origins: Sequence[str]
    inputs: Sequence[Path] = ()
    overwrite: bool = False

    def check(self, paths: Sequence[Path]) -> None:
        """Raises `InputError` unless all may be written. A slow command asks before it does its work."""
        if twice := [path for path, count in Counter(map(Path.resolve, paths)).items() if count > 1]:
            raise InputError(f"Two outputs would both be called {twice[0]}. Give them different folders.")
        existing = [path for path in paths if os.path.lexists(path)]
        inputs = [each.stat() for each in self.inputs if each.exists()] if existing else []
        for path in existing:
            if path.is_dir():
                raise InputError(f"{path} is a folder. Choose another name.")
            if path.exists() and any(map(partial(os.path.samestat, path.stat()), inputs)):
                raise InputError(
                    f"{path} is an input of this command, and is never replaced. Write elsewhere."
                )
        for path in existing:
            if not (self.overwrite or self.is_own(path)):
                raise InputError(
                    f"{path} exists, and is not what tiltwatch wrote from the same data. "
                    "Write elsewhere, or give --overwrite to replace it."
                )

    @contextlib.contextmanager
    def writing(
        self, paths: Sequence[Path], private: Collection[Path] = (), earlier: Collection[Path] = ()
    ) -> Iterator[list[Path]]:
        """Gives a draft for each path. If the block succeeds they get their names, the first one last.

        The `earlier` files would be mistaken for part of this output. So those that are still as tiltwatch
        wrote them are removed, on the same terms as if they were replaced.
        """
        spared = set(map(Path.resolve, (*paths, *self.inputs)))
        outdated = [path for path in earlier if path.resolve() not in spared and _is_unchanged(path)]
        self.check([*paths, *sorted(outdated)])
        with contextlib.ExitStack() as stack:
            drafts = [stack.enter_context(replacing(path, private=path in private)) for path in paths]
            yield drafts
            # Another program may have taken a name while the drafts were written.
            self.check(paths)
            for path, draft in zip(paths, drafts, strict=True):
                if new := _receipts_for(draft, [*self.origins, _name(path)]) - _receipts_in(path.parent):
                    # Without its receipt the file is still good, and only needs --overwrite next time.
                    with contextlib.suppress(OSError), (path.parent / RECEIPTS).open("ab") as file:
                        file.write(b"".join(each + b"\n" for each in sorted(new)))
        for path in outdated:
            path.unlink(missing_ok=True)

    def is_own(self, path: Path) -> bool:
        """Tells whether tiltwatch wrote this file from the same data, and no one has changed it since."""
        return _has_receipt(path, self.origins)


def _is_unchanged(path: Path) -> bool:
    """Tells whether tiltwatch wrote this file under this name, from whatever data."""
    return _has_receipt(path, [_name(path)])


def _name(path: Path) -> str:
    return f"named {path.name}"


def _has_receipt(path: Path, origins: Sequence[str]) -> bool:
    receipts = _receipts_in(path.parent)
    return bool(receipts and path.is_file() and receipts & _receipts_for(path, origins))


def _receipts_for(path: Path, origins: Sequence[str]) -> set[bytes]:
    """Makes a receipt for each origin. It covers every byte, so an edited or signed file is not ours."""
    with path.open("rb") as file:
        content = hashlib.file_digest(file, "sha256").digest()
    return {hashlib.sha256(content + os.fsencode(each)).hexdigest()[:24].encode() for each in origins}


def _receipts_in(folder: Path) -> set[bytes]:
    try:
        return set((folder / RECEIPTS).read_bytes().split())
    except OSError:
        return set()


@contextlib.contextmanager
def replacing(path: Path, *, private: bool = False) -> Iterator[Path]:
    """Gives a path to write to, which takes the place of `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        if sys.platform == "win32" and path.is_file():
            # Windows will not replace a file that is open, as in a spreadsheet. Renaming it to itself
            # finds that out before any other file of the same set has been replaced.
            path.rename(path)
        draft.unlink(missing_ok=True)
        draft.touch(0o600 if private else 0o666, exist_ok=False)
        yield draft
        draft.replace(path)
    except OSError as error:
        if error.filename in (None, str(draft)):
            error.filename = str(path)
        raise
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
