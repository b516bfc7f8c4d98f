"""The files that a scenario names: read once, and carried along to the workers."""

import hashlib
import importlib
import linecache
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from linksim import _checks
from linksim._files import Attachment, read_file

MAX_ATTACHMENT_BYTES = 256 * 2**20
_MODULE_PREFIX = "_linksim_user_"
_LOADING = threading.RLock()


class Files:
    """The content of each file, by its path as the scenario writes it."""

    def __init__(self, folder: Path, contents: dict[str, bytes] | None = None) -> None:
        self.folder = folder
        self.contents = dict(contents or {})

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
        """The SHA-256 of each file."""
        return {path: hashlib.sha256(data).hexdigest() for path, data in sorted(self.contents.items())}

    def load_class(self, reference: str, base: type) -> type:
        """The class named as "file.py:Class" or "installed.module:Class". This runs the file."""
        source, _, name = reference.rpartition(":")
        path = source if source.endswith(".py") else source.replace(".", "/") + ".py"
        is_file = source.endswith(".py") or path in self.contents or self._locate(path).is_file()
        attachment = self.attach(path) if is_file else None
        try:
            module = _run(attachment) if attachment else importlib.import_module(source)
        except Exception as error:
            raise ValueError(f"loading {source} failed with {type(error).__name__}: {error}") from None
        classes = {key: item for key, item in vars(module).items() if isinstance(item, type)}
        if name not in classes:
            raise ValueError(f"{source} has no class {name!r}; {_checks.suggest(name, classes)}")
        if not issubclass(classes[name], base):
            package = base.__module__.rpartition(".")[0]
            raise ValueError(f"{reference} must be a subclass of {package}.{base.__name__}")
        if missing := getattr(classes[name], "__abstractmethods__", None):
            raise ValueError(f"{reference} must define {' and '.join(sorted(missing))}")
        return classes[name]


@contextmanager
def locating_errors() -> Iterator[None]:
    """Put the file and line in a ValueError that passes through a user's code, since it is shown without traceback."""
    try:
        yield
    except ValueError as error:
        places = [
            f"{frame.f_code.co_filename}, line {line}, in {frame.f_code.co_qualname}"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__", "").startswith(_MODULE_PREFIX)
        ]
        if not places:
            raise
        raise ValueError(f"{places[-1]}: {error}") from error


def _run(file: Attachment) -> ModuleType:
    """The module in a file, run once in each process."""
    name = _MODULE_PREFIX + hashlib.sha256(file.data).hexdigest()[:16]
    with _LOADING:
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = file.path
            lines = file.data.decode(errors="replace").splitlines(keepends=True)
            linecache.cache[file.path] = (len(file.data), None, lines, file.path)  # for tracebacks on workers
            try:
                exec(compile(file.data, file.path, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]
