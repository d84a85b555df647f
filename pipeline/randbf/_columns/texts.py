"""Whole columns as exact text, and tables as aligned lines."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from randbf._options.errors import printable

_HEX_PAIRS = np.frombuffer(bytes(range(256)).hex().encode(), np.uint16)


def as_text(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Each value as a user would type it, with no digit lost. A null stays null.

    Decimals keep their scale and have no exponent. Bytes are 0x and hexadecimal digits. An instant
    has the same text whatever the unit of its timestamp type.
    """
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    kind = values.type
    if kind == pa.uuid():
        digits = _hexadecimal(values.storage)
        bounds = ((0, 8), (8, 12), (12, 16), (16, 20), (20, 32))
        groups = [pc.utf8_slice_codeunits(digits, start, stop) for start, stop in bounds]
        return pc.binary_join_element_wise(*groups, "-")
    if pa.types.is_binary(kind):
        return pc.binary_join_element_wise("0x", _hexadecimal(values), "")
    if pa.types.is_decimal(kind) and kind.scale:
        digits = pc.abs(values).view(pa.decimal128(38, 0)).cast(pa.string())
        digits = pc.utf8_lpad(digits, kind.scale + 1, "0")
        sign = pc.if_else(pc.less(pc.sign(values), 0), "-", "")
        pointed = pc.utf8_replace_slice(digits, -kind.scale, -kind.scale, ".")
        return pc.binary_join_element_wise(sign, pointed, "")
    if pa.types.is_timestamp(kind):
        text = pc.replace_substring_regex(values.cast(pa.string()), r"(\.\d{6})000(Z?)$", r"\1\2")
        return pc.replace_substring_regex(text, r"\.0+(Z?)$", r"\1")
    return values.cast(pa.string())


def _hexadecimal(values: pa.Array) -> pa.Array:
    filled = values.cast(pa.binary()).fill_null(b"")
    _, offsets, data = filled.buffers()
    ends = np.frombuffer(offsets, np.int32)[filled.offset : filled.offset + len(filled) + 1]
    pairs = _HEX_PAIRS[np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]]]
    buffers = [None, pa.py_buffer(2 * (ends - ends[0])), pa.py_buffer(pairs)]
    digits = pa.Array.from_buffers(pa.string(), len(filled), buffers)
    return pc.if_else(values.is_valid(), digits, None)


def aligned_lines(columns: Mapping[str, Sequence[str]], to_right: Collection[str]) -> list[str]:
    """A table as lines: the headings, a rule, and the rows. Control characters are spelled out.

    The columns named in `to_right` are aligned right, and the others left. rich's own Table
    takes 0.4 ms for each row, and would cut or wrap the cells of a wide one.
    """
    from rich.cells import cell_len

    padded = []
    for name, texts in columns.items():
        cells = [printable(text) for text in (name, *texts)]
        width = max(map(cell_len, cells))
        cells.insert(1, "-" * width)
        gaps = [" " * (width - cell_len(cell)) for cell in cells]
        pairs = zip(gaps, cells, strict=True)
        padded.append([gap + cell if name in to_right else cell + gap for gap, cell in pairs])
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
