"""The variables of MATLAB and NumPy files, by name. A field of a struct is ``struct.field``."""

import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import ModelError
from . import limits

Variables = Iterator[tuple[str, Any]]

_NUMERIC = {"double", "single", "logical"} | {
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
}


@dataclass(frozen=True)
class Unusable:
    """A variable that is not a matrix. That matters only if it is asked for."""

    what: str
    is_object: bool = False


def _too_large(name: str) -> ModelError:
    return ModelError(
        f"{name} unpacks to more than {limits.UNPACKED_BYTES / 1e6:g} MB, which is the limit. "
        "Save the plant's matrices in a file of their own."
    )


def read_binary(data: bytes, name: str) -> dict[str, Any]:
    """The variables in an NPZ file, or in a MAT file of any version."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if data.startswith(b"PK"):
                return dict(_npz(data, name))
            if b"\x89HDF" in (data[:4], data[512:516]):
                return dict(_hdf5(data, name))
            return dict(_mat(data, name))
    except ModelError:
        raise
    except Exception as error:  # on damaged bytes, these libraries raise all kinds
        hint = "In Octave, save with -v7." if data.startswith(b"#") else "Save it again."
        raise ModelError(
            f"{name} is damaged, or is neither a MAT nor an NPZ file ({error!s:.100}). {hint}"
        ) from None


def _npz(data: bytes, name: str) -> Variables:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
            raise _too_large(name)
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        for key in arrays:
            try:
                value = arrays[key]
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                value = Unusable("a pickled Python object, and those are never loaded")
            yield from _flattened(key, value, 0)


def _unpacked_size(data: bytes) -> int:
    """The size of a version 5 file with its variables inflated, counted just past the limit."""
    order = {b"IM": "<", b"MI": ">"}.get(data[126:128])
    position, total = 128, 0
    while order and position + 8 <= len(data) and total <= limits.UNPACKED_BYTES:
        kind, size = struct.unpack_from(order + "II", data, position)
        packed = data[position + 8 : position + 8 + size]
        if kind == 15:  # compressed; it begins with the size of what it holds
            size_inside = zlib.decompressobj().decompress(packed, 8)[4:]
            total += struct.unpack(order + "I", size_inside)[0]
        position += 8 + size
    return total


def _mat(data: bytes, name: str) -> Variables:
    from scipy.io import loadmat

    if _unpacked_size(data) > limits.UNPACKED_BYTES:
        raise _too_large(name)
    for key, value in loadmat(io.BytesIO(data)).items():
        if type(value).__name__ == "MatlabOpaque":
            first, _, kind, *_ = (v.decode() if isinstance(v, bytes) else v for v in value[0])
            if key != "None":  # later versions of SciPy keep the name outside
                first, kind = key, value[0][1]
            yield str(first), Unusable(f"a MATLAB {kind} object", is_object=True)
        elif not key.startswith("__"):
            yield from _flattened(key, value, 0)


def _flattened(key: str, value: Any, depth: int) -> Variables:
    if hasattr(value, "toarray"):
        value = value.tocsc()
        value.check_format(full_check=True)
        yield key, value
    elif not isinstance(value, np.ndarray):
        yield key, value if isinstance(value, Unusable) else Unusable("not a matrix")
    elif type(value).__name__ == "MatlabOpaque":
        yield key, Unusable("a MATLAB object", is_object=True)
    elif value.dtype.names and value.size <= 1000 and depth < limits.NESTING:
        for k, record in enumerate(value.ravel(order="F")):
            prefix = key if value.size == 1 else f"{key}({k + 1})"
            for field in value.dtype.names:
                yield from _flattened(f"{prefix}.{field}", record[field], depth + 1)
    else:
        yield key, value if value.dtype.kind in "biufc" else Unusable("text or a cell array")


def _hdf5(data: bytes, name: str) -> Variables:
    import h5py

    with h5py.File(io.BytesIO(data), "r") as file:
        found: list[tuple[str, Any]] = []
        file.visititems(lambda key, item: found.append((key, item)))  # it follows no outside link
        datasets = {
            key: item
            for key, item in found
            if isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual
            if not key.startswith("#")
        }
        if sum(item.nbytes for item in datasets.values()) > limits.UNPACKED_BYTES:
            raise _too_large(name)
        for key, item in found:
            kind = item.attrs.get("MATLAB_class", "struct")
            kind = kind.decode() if isinstance(kind, bytes) else kind
            if kind == "struct" or key.startswith("#"):
                continue
            value: Any = Unusable("text or a cell array")
            if kind in _NUMERIC and "MATLAB_sparse" in item.attrs:
                parts = {p: datasets.get(f"{key}/{p}") for p in ("data", "ir", "jc")}
                value = _sparse(int(item.attrs["MATLAB_sparse"]), **parts)
            elif kind in _NUMERIC and key in datasets:
                value = np.zeros((0, 0)) if "MATLAB_empty" in item.attrs else _numbers(item).T
            elif kind not in ("char", "cell"):
                value = Unusable(f"a MATLAB {kind} object", is_object=True)
            yield from _flattened(key.replace("/", "."), value, 0)


def _numbers(dataset: Any) -> Any:
    values: Any = np.zeros(0) if dataset is None else np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _sparse(rows: int, data: Any, ir: Any, jc: Any) -> Any:
    from scipy.sparse import csc_array

    indices, starts = _numbers(ir).astype(np.int64), _numbers(jc).astype(np.int64)
    return csc_array((_numbers(data), indices, starts), shape=(rows, len(starts) - 1))
