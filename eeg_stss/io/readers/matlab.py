"""MATLAB's values as pymatreader returns them, in shapes that depend on how many elements they have."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._util.reading import InputError

Struct = dict[str, Any]


def field(struct: object, *names: str) -> Any:
    """Return ``struct.name.name``, or None if it is absent."""
    for name in names:
        struct = struct.get(name) if isinstance(struct, dict) else None
    return struct


def elements(value: object, key: str) -> list[Struct]:
    """Return each struct of an array or a cell. `key` is a field that never holds a cell itself."""
    if isinstance(value, list):
        return [struct for item in value for struct in elements(item, key)]
    if not isinstance(value, dict) or key not in value:
        return []
    if not isinstance(value[key], list):
        return [value]
    count = len(value[key])
    columns = {
        name: items for name, items in value.items() if isinstance(items, list) and len(items) == count
    }
    return [{name: items[index] for name, items in columns.items()} for index in range(count)]


def numbers(value: object) -> np.ndarray:
    """Return the numbers in a value as a vector, which is empty if it holds anything else."""
    try:
        return np.ravel(np.asarray([] if value is None else value, float))
    except (TypeError, ValueError):
        return np.empty(0)


def number(value: object, default: float = np.nan) -> float:
    values = numbers(value)
    return float(values[0]) if len(values) == 1 and np.isfinite(values[0]) else default


def text(value: object) -> str:
    """Return a name or a code as text: 1.0 is ``1``, and an empty value is ``""``."""
    if isinstance(value, list | np.ndarray):
        items = value if isinstance(value, list) else value.ravel().tolist()
        return text(items[0]) if len(items) == 1 else ""
    if isinstance(value, str):
        return value.strip(" \t\r\n\0")
    return "" if np.isnan(code := number(value)) else f"{code:.15g}"


def texts(value: object, path: Path) -> list[str]:
    """Return a cell of names, or the rows of a character matrix."""
    if value is None:  # pymatreader's stand-in for what it cannot read
        raise InputError(
            f"{path} has names that are missing or are MATLAB strings, which only MATLAB can read. Convert "
            "them with cellstr, and save the file again."
        )
    return [text(item) for item in (value if isinstance(value, list) else np.ravel(np.asarray(value)))]


def samples(value: object, shape: tuple[int, ...], where: str) -> np.ndarray:
    """Return an array in `shape`, with the axes of length one that reading has dropped."""
    array = np.asarray(value)
    if array.dtype.kind == "c":
        raise InputError(f"{where} holds complex numbers, which are not potentials. Export the real signal.")
    if array.dtype.kind not in "fiu" or array.squeeze().shape != tuple(size for size in shape if size != 1):
        raise InputError(
            f"{where} has data of size {' × '.join(map(str, array.shape)) or 'none'}, where its other fields "
            f"call for {' × '.join(map(str, shape))}. Check it in its program, and save it again."
        )
    return array.reshape(shape).astype(float)
