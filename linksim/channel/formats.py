"""The numeric arrays in .npy, .npz, .mat and text files. Sizes are checked before anything is allocated."""

import io
import math
import re
import zipfile
from typing import IO, Any

import numpy as np

from linksim._checks import Array
from linksim._files import decode_text
from linksim.channel.text import read_table

MAX_FILE_BYTES = 256 * 2**20
MAX_VALUES = 2**24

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
        return read_table(decode_text(data, name), MAX_VALUES)
    except ValueError as error:
        raise ValueError(str(error) if str(error).startswith(name) else f"{name}: {error}") from None
    except Exception as error:  # each library has errors of its own for a damaged file
        raise ValueError(f"{name}: the file is damaged ({type(error).__name__}: {error})") from None
