"""Opening a source: a frame, a folder, or a file of any format, known by its first bytes."""

import base64
import bz2
import gzip
import io
import lzma
import os
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa

from couponx.reading.delimited import from_text
from couponx.reading.encodings import read_as_utf8
from couponx.reading.folders import is_hidden, table_files, without_documents
from couponx.reading.frames import from_arrow, from_object, from_pandas
from couponx.reading.json_lines import from_json, is_json
from couponx.reading.names import Wanted, listed
from couponx.reading.options import LogOptions
from couponx.reading.table import Origin, RawTable
from couponx.reading.workbooks import from_workbook
from couponx.support.errors import InputError

# Polars and Arrow tables are known by their methods, so Polars needs no importing.
Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Any

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": partial(pa.CompressedInputStream, compression="zstd"),
    # pzstd starts with a frame that decoders skip.
    b"\x50\x2a\x4d\x18": partial(pa.CompressedInputStream, compression="zstd"),
    b"\x04\x22\x4d\x18": partial(pa.CompressedInputStream, compression="lz4"),
}
_MAX_NESTING = 3
# zipfile raises RuntimeError for a password, and NotImplementedError for an unknown method.
_DAMAGE = (
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    pa.ArrowException,
)


class FolderFile(NamedTuple):
    """One file of a folder, as a source. It keeps the columns in the names of its subfolders."""

    folder: Path
    path: Path


def raw_tables(source: Source, wanted: Wanted, options: LogOptions) -> Iterator[RawTable]:
    """One table, or one for each file of a folder. Each is open until the next is asked for."""
    label = wanted.schema.name
    if isinstance(source, pd.DataFrame):
        yield from_pandas(source, label)
    elif isinstance(source, io.TextIOBase):
        text = io.BytesIO(source.read().encode(errors="backslashreplace"))
        yield _from_stream(text, label, wanted, replace(options, encoding="utf-8"))
    elif isinstance(source, io.IOBase):
        with _reading(label):
            yield _from_stream(io.BytesIO(source.read()), label, wanted, options)
    elif isinstance(source, FolderFile):
        yield from _from_file(source, wanted, options)
    elif isinstance(source, str | os.PathLike):
        yield from _from_path(os.fsdecode(source), wanted, options)
    else:
        yield from_object(source, label)


@contextmanager
def _reading(label: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (OSError, *_DAMAGE) as error:
        if isinstance(error, OSError) and error.errno:
            label = os.fsdecode(error.filename or label)
            remedy = "its permissions" if isinstance(error, PermissionError) else "the path"
            reason = f"{os.strerror(error.errno)}. Check {remedy}"
        else:
            reason = f"the file is damaged or cut short ({error}). Export it again"
        raise InputError(f"cannot read {label[:200]}: {reason}.") from None


def _from_path(given: str, wanted: Wanted, options: LogOptions) -> Iterator[RawTable]:
    for file in files_at(given, wanted.schema.name):
        yield from _from_file(file, wanted, options)


def files_at(given: str, table: str) -> list[FolderFile]:
    """The files of a folder in the order in which they are read, or the one file named."""
    if not given or "\0" in given:
        raise InputError(f"{table} is {given!r}; give the path of a file or folder.")
    with _reading(given):
        root = Path(given).expanduser()
        root.stat()
        return [FolderFile(root, path) for path in (table_files(root) if root.is_dir() else [root])]


def _from_file(source: FolderFile, wanted: Wanted, options: LogOptions) -> Iterator[RawTable]:
    folder, path = source
    with _reading(str(path)), path.open("rb") as file:
        stream = file if file.seekable() else io.BytesIO(file.read())
        table = _from_stream(stream, str(path), wanted, options)
        yield _with_partition_keys(table, path.relative_to(folder).parts[:-1])


def _from_stream(
    stream: IO[bytes], label: str, wanted: Wanted, options: LogOptions, depth: int = 0
) -> RawTable:
    start = stream.read(8)
    for magic, decompress in _DECOMPRESSORS.items():
        if start.startswith(magic) and depth < _MAX_NESTING:
            inner = decompress(_rewound(stream, start))
            return _from_stream(inner, label, wanted, options, depth + 1)
    if start.startswith(b"PAR1"):
        return _from_parquet(_rewound(stream, start), label)
    if start.startswith((b"ARROW1", b"FEA1", b"\xff\xff\xff\xff")):
        return from_arrow(_arrow_table(_rewound(stream, start), start), Origin.single(label, 1))
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return from_workbook(_rewound(stream, start), label, wanted)
    if start.startswith(b"PK\x03\x04") and depth < _MAX_NESTING:
        stream = _rewound(stream, start)
        archive = zipfile.ZipFile(stream)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return from_workbook(_rewound(stream, b""), label, wanted)
        member = _member(archive, label, wanted.schema.name)
        return _from_stream(archive.open(member), label, wanted, options, depth + 1)
    text = read_as_utf8(start, stream, label, options.encoding)
    return from_json(text, label) if is_json(text) else from_text(text, label, wanted, options)


def _arrow_table(stream: IO[bytes], start: bytes) -> pa.Table:
    if start.startswith(b"FEA1"):
        from pyarrow import feather

        # Arrow has deprecated the format, which is nothing that the owner of the file can mend.
        with warnings.catch_warnings(action="ignore"):
            return feather.read_table(stream)
    opened = pa.ipc.open_file if start.startswith(b"ARROW1") else pa.ipc.open_stream
    return opened(stream).read_all()


def _rewound(stream: IO[bytes], start: bytes) -> IO[bytes]:
    """The stream from its first byte, in a form that seeks quickly."""
    if isinstance(stream, io.BufferedReader | io.BytesIO):
        stream.seek(0)
        return stream
    return io.BytesIO(start + stream.read())


def _member(archive: zipfile.ZipFile, label: str, table: str) -> str:
    names = {Path(name): name for name in archive.namelist() if not name.endswith("/")}
    files = without_documents([path for path in names if not any(map(is_hidden, path.parts))])
    named = [path for path in files if table.removesuffix("s") in path.name.lower()]
    if len(files) != 1 and len(named) != 1:
        raise InputError(
            f"{label} holds {len(files)} files ({listed([names[path] for path in files])}), and it "
            f"is not clear which has the {table}; unpack it and give that file or folder."
        )
    return names[(named or files)[0]]


def _from_parquet(stream: IO[bytes], label: str) -> RawTable:
    from pyarrow import parquet

    # Arrow reads a file that it opened itself without calling back into Python.
    on_disk = isinstance(stream, io.BufferedReader)
    source = os.fspath(stream.name) if on_disk else pa.BufferReader(stream.read())
    with parquet.ParquetFile(source) as file:
        names = file.schema_arrow.names
        instants = _int96_instants(file.metadata)

    def fetch(positions: Mapping[int, bool]) -> list[pa.ChunkedArray]:
        chosen = [names[position] for position in positions]
        # In the default nanoseconds, a 9999-12-31 that Spark wrote would wrap around to 1816.
        with _reading(label), parquet.ParquetFile(source, coerce_int96_timestamp_unit="us") as file:
            table = file.read(chosen)
        utc = pa.timestamp("us", "UTC")
        return [table[name].cast(utc) if name in instants else table[name] for name in chosen]

    return RawTable(Origin.single(label, 1), names, fetch)


def _int96_instants(metadata: Any) -> set[str]:
    """Spark's INT96 times are in UTC. Only Arrow records that those it wrote had no zone."""
    names = {column.path for column in metadata.schema if column.physical_type == "INT96"}
    notes = metadata.metadata or {}
    if names and b"ARROW:schema" in notes and not any(b"spark" in key for key in notes):
        written = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(notes[b"ARROW:schema"])))
        return names & {field.name for field in written if getattr(field.type, "tz", None)}
    return names


def _with_partition_keys(table: RawTable, folders: tuple[str, ...]) -> RawTable:
    """Adds the columns that a partitioned folder keeps in its names, as in `city=Lyon/`."""
    pairs = (unquote(folder).split("=", 1) for folder in folders if "=" in folder)
    keys = {name: value for name, value in pairs if name not in table.names}
    values = [None if value == "__HIVE_DEFAULT_PARTITION__" else value for value in keys.values()]
    own = len(table.names)

    def fetch(positions: Mapping[int, bool]) -> list[pa.ChunkedArray]:
        inside = {i: parsed for i, parsed in positions.items() if i < own} or {0: False}
        columns = dict(zip(inside, table.fetch(inside), strict=True))
        size = len(next(iter(columns.values())))
        for position, value in enumerate(values, own):
            whole = value is not None and value.isdecimal() and str(int(value[:18])) == value
            columns[position] = pa.chunked_array(
                [pa.repeat(int(value or 0) if whole else value, size)]
            )
        return [columns[position] for position in positions]

    return replace(table, names=[*table.names, *keys], fetch=fetch) if keys else table
