"""The numeric arrays in .npy, .npz, .mat and text files. Sizes are checked before anything is allocated."""

import io
import math
import re
import zipfile
from typing import IO, Any

import numpy as np

from linksim._checks import Array
from linksim._files import decode_text

MAX_FILE_BYTES = 256 * 2**20
MAX_VALUES = 2**24

# "1 + 2i" is one number. "1 -2i" could be two, and is left so.
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) *([+-]) +(?=[\d.]+(?:[eE][+-]?\d+)?\*?[ijIJ])")
# Columns parted by spaces, with commas only between digits.
_DECIMAL_COMMAS = re.compile(r"(?:[^\s,]++(?:,\d[^\s,]*+)? ++)++[^\s,]++(?:,\d[^\s,]*+)?")

#: The arrays of a file by name; "" where it has no name. Text with a header gives one array for each column.
Variables = dict[str, Array]


def _check_size(values: int) -> None:
    if values > MAX_VALUES:
        raise ValueError(f"claims to hold {values:,} numbers, over the limit of {MAX_VALUES:,}")


def _npy_size(file: IO[bytes]) -> int | None:
    """The number of values that the header claims, or None if they are not numbers."""
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
    file.seek(0)
    return math.prod(shape) if dtype.kind in "iufc" else None


def _read_npy(data: bytes) -> Variables:
    file = io.BytesIO(data)
    size = _npy_size(file)
    if size is None:
        raise ValueError("holds text, records or pickled objects, which are never loaded; save plain numbers")
    _check_size(size)
    return {"": np.lib.format.read_array(file, allow_pickle=False)}


def _read_npz(data: bytes) -> Variables:
    variables, total = {}, 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in archive.namelist():
            with archive.open(name) as file:
                if name.endswith(".npy") and (size := _npy_size(file)) is not None:
                    _check_size(total := total + size)
                    variables[name.removesuffix(".npy")] = np.lib.format.read_array(file, allow_pickle=False)
    return variables


def _read_mat(data: bytes) -> Variables:
    from scipy.io import loadmat, whosmat

    file: Any = io.BytesIO(data)
    numeric = [entry for entry in whosmat(file) if re.match("double|single|u?int", entry[2])]
    _check_size(sum(math.prod(shape) for _, shape, _ in numeric))
    names = [name for name, _, _ in numeric]
    loaded = loadmat(file, variable_names=names)
    return {name: np.asarray(loaded[name]) for name in names}


def _read_hdf5(data: bytes) -> Variables:
    import h5py

    variables, total = {}, 0
    with h5py.File(io.BytesIO(data), "r") as file:
        for name in file:
            # Links, and external or virtual storage, would read other files.
            item = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
            if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual or item.shape is None:
                continue
            paired = item.dtype.names == ("real", "imag") and item.dtype.itemsize <= 32
            skipped = item.attrs.get("MATLAB_class") in (b"char", "char") or item.attrs.get("MATLAB_empty")
            if (paired or item.dtype.kind in "iufc") and not skipped:
                _check_size(total := total + math.prod(item.shape))
                array = np.asarray(item[()])
                array = array["real"] + 1j * array["imag"] if paired else array
                variables[name] = array.T if data.startswith(b"MATLAB") else array  # MATLAB stores by column
    return variables


def _split(line: str) -> list[str]:
    line = re.sub(r"[\[\]()\"']", "", line).replace("\u2212", "-").replace("\xa0", " ")
    line = _SPACED_COMPLEX.sub(r"\1", line).strip()
    if ";" in line.rstrip(";") or "\t" in line or _DECIMAL_COMMAS.fullmatch(line):
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)  # something else parts the columns, so commas are decimal
    return re.split(r"\s*[,;]\s*|\s+", line.rstrip(",; \t"))


def _number(word: str) -> complex | None:
    if not re.search(r"\d|nan|inf", word.lower()):  # complex() would take the heading "j" for a number
        return None
    try:
        return complex(re.sub(r"(?<=[\d.])\*?[iIjJ]$", "j", word))
    except ValueError:
        return None


def _read_text(data: bytes, name: str) -> Variables:
    rows: list[list[complex]] = []
    header = ""
    for number, line in enumerate(decode_text(data, name).split("\n"), 1):
        content = re.split("[#%]", line)[0]
        if not content.strip(' \t\xa0,;"[]'):
            header = line.lstrip("#% ") if line.strip(" \t,;") and not rows else header
            continue
        words = _split(content)
        values = [value for word in words if (value := _number(word)) is not None]
        if not rows and _number(words[0]) is None and re.match(r"[^\d.+-]", words[0]):
            header = content  # a title, or the columns' names
        elif len(values) < len(words):
            bad = next(word for word in words if _number(word) is None)
            raise ValueError(f"line {number}: " + (f"{bad[:30]!r} is not a number" if bad else "a cell is empty"))
        elif rows and len(values) != len(rows[0]):
            raise ValueError(f"line {number}: {len(values)} numbers, where earlier lines have {len(rows[0])}")
        else:
            rows.append(values)
            _check_size(len(rows) * len(values))
    if not rows:
        return {}
    table = np.array(rows)
    names = [
        word.strip(" \"'")
        for word in re.split(r"[,;\t]" if re.search("[,;\t]", header) else r"\s+", header.strip(" ,;\t"))
    ]
    if len(set(names)) == len(names) == table.shape[1] > 1:
        return {"": table} | dict(zip(names, table.T, strict=True))
    return {"": table}


def read_variables(data: bytes, name: str) -> Variables:
    """The numeric arrays in a file's content, whose format is told by its first bytes."""
    try:
        if data.startswith(b"\x93NUMPY"):
            return _read_npy(data)
        if data.startswith(b"PK"):
            return _read_npz(data)
        if b"\x89HDF" in (data[:4], data[512:516]):
            return _read_hdf5(data)
        if data.startswith(b"MATLAB") and b"MAT-file" in data[:32]:
            return _read_mat(data)
        if data.startswith(b"\x80"):
            raise ValueError("is a pickle, which is never loaded; save the taps with numpy.save")
        return _read_text(data, name)
    except ValueError as error:
        raise ValueError(str(error) if str(error).startswith(name) else f"{name}: {error}") from None
    except Exception as error:  # each library has errors of its own for a damaged file
        raise ValueError(f"{name}: the file is damaged ({type(error).__name__}: {error})") from None
