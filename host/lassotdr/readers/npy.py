"""NumPy arrays, in memory or in a .npy file."""

import io
import math
import warnings
from tokenize import TokenError

import numpy as np
from numpy.typing import ArrayLike

from lassotdr.errors import InputError
from lassotdr.readers.assembly import build_trace
from lassotdr.readers.columns import Column, choose_columns
from lassotdr.readers.options import ReadOptions
from lassotdr.readers.titles import Titles
from lassotdr.trace import Trace, check_length

NPY_SIGNATURE = b"\x93NUMPY"


def read_npy(data: bytes, options: ReadOptions) -> Trace:
    # The header is read on its own, because np.load would allocate whatever size it claims.
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, by_column, dtype = np.lib.format.read_array_header_2_0(stream)
    except (ValueError, TypeError, SyntaxError, TokenError):
        raise InputError("the .npy file has a truncated or damaged header") from None
    _check_type(dtype)
    count = math.prod(shape)
    if min(shape, default=0) < 0 or stream.tell() + count * dtype.itemsize > len(data):
        raise InputError(f"the .npy file is truncated: it is too short for an array of shape {shape}")
    check_length(max(shape, default=1) if count else 0)
    array = np.frombuffer(data, dtype, count, stream.tell())
    return read_array(array.reshape(shape, order="F" if by_column else "C"), options)


def read_array(samples: ArrayLike, options: ReadOptions) -> Trace:
    """A trace from values alone, or from columns or rows of positions and values."""
    try:
        array = np.asanyarray(samples)
    except ValueError:
        raise InputError("the rows of the array differ in length") from None
    _check_type(array.dtype)
    if array.ndim not in (1, 2):
        raise InputError(f"a trace is an array of one or two dimensions, not of shape {array.shape}")
    with np.errstate(all="ignore"):
        table = np.atleast_2d(np.ma.filled(array.astype(np.float64), np.nan))
        table = np.where(np.isfinite(table), table, np.nan)
    if table.shape[0] > table.shape[1]:
        table = table.T
    check_length(table.shape[1] if table.size else 0)
    axis, values = choose_columns(dict.fromkeys(range(len(table)), ""), options)
    positions = None if axis is None else Column("", table[axis])
    return build_trace(positions, Column("", table[values]), Titles(), options, [])


def _check_type(dtype: np.dtype) -> None:
    if dtype.kind not in "iuf":
        raise InputError(f"a trace is an array of real numbers, not of {dtype}")
