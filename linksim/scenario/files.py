"""The files and classes that a scenario names: read once, and carried along to the workers."""

import hashlib
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from linksim._classes import own_functions
from linksim._files import Attachment, read_file
from linksim.scenario.classes import LiveClasses, check_class, class_digest, find_class, is_from_a_file

MAX_ATTACHMENT_BYTES = 256 * 2**20


class Files:
    """The content of each file, by its path as the scenario writes it, and the `classes` that have no file."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.contents: dict[str, bytes] = {}
        self.classes = LiveClasses()
        self._users_code: set[str] = set()

    def unread(self) -> "Files":
        """The same folder and classes, with the files to be read anew."""
        files = Files(self.folder)
        files.classes.update(self.classes)
        return files

    def _locate(self, path: str) -> Path:
        located = self.folder / Path(path).expanduser()
        return located if located.exists() else self.folder / path.replace("\\", "/")  # written on Windows

    def attach(self, path: str) -> Attachment:
        """The file at a path relative to the scenario."""
        located = self._locate(path)
        if path not in self.contents:
            self.contents[path] = read_file(located, MAX_ATTACHMENT_BYTES)[0]
        return Attachment(str(located), self.contents[path])

    def digests(self) -> dict[str, str]:
        """The SHA-256 of each file and class."""
        files = {path: hashlib.sha256(data).hexdigest() for path, data in sorted(self.contents.items())}
        return files | {name: class_digest(kind) for name, kind in sorted(self.classes.items())}

    def load_class(self, reference: str, base: type) -> type:
        """The class named as "file.py:Class" or "installed.module:Class". This runs the file."""
        source, _, name = reference.rpartition(":")
        path = source if source.endswith(".py") else source.replace(".", "/") + ".py"
        if reference in self.classes:
            kind = self.classes[reference]
        elif source.endswith(".py") or path in self.contents or self._locate(path).is_file():
            kind = find_class(source, name, self.attach(path))
        else:
            kind = find_class(source, name, None)
            if source == "__main__":  # a worker's is another
                self.classes[reference] = kind
        check_class(reference, kind, base)
        self._users_code |= {function.__code__.co_filename for function in own_functions(kind)}
        return kind

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Turn an error that passes through a user's code into a ValueError with its file and line."""
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            places = [
                f"{frame.f_code.co_filename}, line {line}, in {frame.f_code.co_qualname}"
                for frame, line in traceback.walk_tb(error.__traceback__)
                if frame.f_code.co_filename in self._users_code or is_from_a_file(frame)
            ]
            if not places:
                raise
            cause = error if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
            raise ValueError(f"{places[-1]}: {cause}") from error
