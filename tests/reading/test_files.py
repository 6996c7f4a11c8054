"""Every kind of file and frame gives the records of the clean table, or says why it cannot."""

import bz2
import csv
import gzip
import io
import json
import lzma
import struct
import warnings
import zipfile

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import csv as arrow_csv
from pyarrow import feather

from couponx import InputError, prepare
from tests.logs.samples import assert_same_choices, build, frames

TABLES = frames()
CLEAN = build(**TABLES)
each_table = pytest.mark.parametrize("name", TABLES)


def text(table, **options):
    return table.to_csv(index=False, **{"lineterminator": "\n"} | options)


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return buffer.getvalue()


def workbook(table, **options):
    with pd.ExcelWriter(buffer := io.BytesIO()) as writer:
        pd.DataFrame({"About": ["synthetic"]}).to_excel(writer, sheet_name="Cover")
        table.to_excel(writer, index=False, **options)
    return buffer.getvalue()


def with_line(table, line, at=3):
    lines = text(table).splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]])


def json_lines(table, date_format="iso"):
    with warnings.catch_warnings(action="ignore"):  # pandas deprecates the epoch that it long wrote
        return table.to_json(orient="records", lines=True, date_format=date_format)


def feathered(table, version):
    with warnings.catch_warnings(action="ignore"):
        feather.write_feather(table, buffer := io.BytesIO(), version=version)
    return buffer.getvalue()


def pzstd(content):
    """Each frame comes after a skippable one that holds its size."""
    frames = (pa.compress(part, "zstd", asbytes=True) for part in (content[:99], content[99:]))
    return b"".join(struct.pack("<3I", 0x184D2A50, 4, len(frame)) + frame for frame in frames)


FILES = {
    "plain": text,
    "semicolons": lambda t: text(t, sep=";", decimal=","),
    "tabs": lambda t: text(t, sep="\t", na_rep="\\N"),
    "bars": lambda t: text(t, sep="|", na_rep="NULL"),
    "quoted": lambda t: text(t, quoting=csv.QUOTE_ALL, decimal=","),
    "spaced": lambda t: text(t, quoting=csv.QUOTE_ALL, decimal=",").replace('","', '", "'),
    "crlf": lambda t: text(t, lineterminator="\r\n"),
    "cr": lambda t: text(t, lineterminator="\r"),
    "bom": lambda t: text(t).encode("utf-8-sig"),
    "utf-16": lambda t: text(t, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda t: text(t).encode("utf-16-be"),
    "cp1252": lambda t: text(t.assign(note="café €")).encode("cp1252"),
    "gbk": lambda t: text(t.assign(备注="上海")).encode("gbk"),
    "gzip": lambda t: gzip.compress(text(t).encode("utf-16")),
    "bzip2": lambda t: bz2.compress(text(t).encode()),
    "xz": lambda t: lzma.compress(text(t).encode()),
    "zstd": lambda t: pa.compress(text(t).encode(), "zstd", asbytes=True),
    "pzstd": lambda t: pzstd(text(t).encode()),
    "lz4": lambda t: pa.compress(text(t).encode(), "lz4", asbytes=True),
    "feather 1": lambda t: feathered(t, 1),
    "feather 2": lambda t: feathered(t, 2),
    "arrow stream": lambda t: pl.from_pandas(t).write_ipc_stream(None).getvalue(),
    "json lines": json_lines,
    "json lines in unix time": lambda t: gzip.compress(json_lines(t, "epoch").encode()),
    "json lines without nulls": lambda t: json_lines(t).replace(',"coupon_id":null', ""),
    "json lines of mixed types": lambda t: json_lines(t).replace('r_id":5,', 'r_id":"5",', 1),
    "json lines with gaps": lambda t: json_lines(t).replace("\n", "\r\n\r\n").encode("utf-8-sig"),
    "json array": lambda t: t.to_json(orient="records", date_format="iso", indent=2),
    "zip": lambda t: zipped({"a/x.csv": text(t), "__MACOSX/._x.csv": "?", "README.txt": "?"}),
    "zip of both": lambda _: zipped({f"{n}.csv": text(t) for n, t in TABLES.items()}),
    "title": lambda t: f"Export, März\nDate:;2024-05-01\n\n{text(t, sep=';')}",
    "sep line": lambda t: f"sep=;\n{text(t, sep=';')}",
    "empty rows": lambda t: with_line(t, "\n   \n,,,,") + "\n\n(12 rows)\n",
    "header again": lambda t: with_line(t, text(t[:0]).strip()),
    "empty columns": lambda t: text(t).replace("\n", ",,\n"),
    "empty columns below the header": lambda t: (
        text(t[:0]) + text(t, header=False).replace("\n", ",\n")
    ),
    "index and multi-line notes": lambda t: t.assign(note='a, "b"\nc').to_csv(),
    "names": lambda t: text(
        t.iloc[:, ::-1].rename(columns=lambda n: f" {n.title()} ".replace("_", " "))
    ),
    "parquet": lambda t: t.to_parquet(),
    "zipped parquet": lambda t: zipped({"x.parquet": t.to_parquet()}),
    "xlsx": lambda t: workbook(t, startrow=2, startcol=1),
}
FRAMES = {
    "polars": pl.from_pandas,
    "lazy polars": lambda t: pl.from_pandas(t).lazy(),
    "polars categories": lambda t: pl.from_pandas(t).with_columns(
        pl.col("coupon_id").cast(pl.String).cast(pl.Categorical)
    ),
    "arrow": pa.Table.from_pandas,
    "arrow in chunks": lambda t: pa.concat_tables(map(pa.Table.from_pandas, (t[:9], t[9:]))),
    "arrow dtypes": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda t: t.astype(object),
    "text": lambda t: t.astype("string"),
    "categories": lambda t: t.astype("category"),
    "float ids": lambda t: t.astype({"coupon_id": float, "traveler_id": float}),
    "float32": lambda t: t.astype(dict.fromkeys(t.select_dtypes(float), "float32")),
    "nanoseconds": lambda t: t.astype(dict.fromkeys(t.select_dtypes("datetime"), "M8[ns]")),
    "seconds": lambda t: t.astype(dict.fromkeys(t.select_dtypes("datetime"), "M8[s]")),
    "ids in the index": lambda t: t.set_index(["traveler_id", "coupon_id"]),
    "odd extras": lambda t: t.assign(extra=[{"a": object()}] * len(t)),
    "dict": lambda t: t.to_dict("list"),
    "open text": lambda t: io.StringIO(text(t)),
}


def saved(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@each_table
@pytest.mark.parametrize("form", FILES)
def test_files(name, form, tmp_path):
    path = saved(tmp_path / "export", FILES[form](TABLES[name]))
    assert_same_choices(build(**TABLES | {name: path}), CLEAN)


@each_table
@pytest.mark.parametrize("form", FRAMES)
def test_frames(name, form):
    table = TABLES[name].copy()
    assert_same_choices(build(**TABLES | {name: FRAMES[form](table)}), CLEAN)
    pd.testing.assert_frame_equal(table, TABLES[name])


@each_table
def test_folders(name, tmp_path):
    table = TABLES[name]
    table.to_parquet(tmp_path / "partitioned", partition_cols=["traveler_id"])
    (mixed := tmp_path / "mixed").mkdir()
    table[:9].astype({"coupon_id": float}).to_parquet(mixed / "0.parquet")
    table[9:9].to_parquet(mixed / "1.parquet")
    table[9:20].to_csv(mixed / "2.csv.gz")
    table[20:].to_parquet(mixed / "3.parquet")
    saved(mixed / "_SUCCESS", "done")
    for folder in ("partitioned", "mixed"):
        assert_same_choices(build(**TABLES | {name: tmp_path / folder}), CLEAN)


def test_a_sentinel_in_the_timestamps_that_spark_writes(tmp_path):
    coupons = TABLES["coupons"].astype({"expire_time": "M8[us]"})
    coupons.loc[0, "expire_time"] = pd.Timestamp("9999-12-31")
    coupons.to_parquet(tmp_path / "coupons.parquet", use_deprecated_int96_timestamps=True)
    assert build(TABLES["orders"], tmp_path / "coupons.parquet")[1].notes == {"no_expiry": 1}


def test_an_error_in_a_folder_names_the_file_and_its_row(tmp_path):
    saved(tmp_path / "a.csv", text(TABLES["orders"]))
    saved(tmp_path / "b.csv", "Title\n" + with_line(TABLES["orders"], "\n1,5,soon,2,"))
    with pytest.raises(InputError, match=r"b\.csv, row 6: end_time is 'soon'"):
        build(tmp_path, TABLES["coupons"])


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1252", "Müller"), ("cp1252", "José"), ("gbk", "张伟"), ("cp1251", "Екатерина")],
)
def test_ids_in_a_legacy_encoding_match_those_in_unicode(encoding, word, tmp_path):
    orders, coupons = (
        t.assign(traveler_id=word + t.traveler_id.astype(str)) for t in TABLES.values()
    )
    path = saved(tmp_path / "orders.csv", text(orders).encode(encoding))
    assert_same_choices(build(path, coupons), build(orders, coupons))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda t: "", "is empty"),
        (lambda t: bytes(range(256)), "not a table"),
        (lambda t: gzip.compress(text(t).encode())[:-30], "damaged or cut short"),
        (lambda t: t.to_parquet()[:-30], "damaged or cut short"),
        (lambda t: workbook(t)[:-30], "damaged or cut short"),
        (lambda t: zipped({"a.csv": "", "b.csv": ""}), "'a.csv', 'b.csv'.*unpack"),
        (lambda t: with_line(t, "1,5,2024-03-01,12,5,"), "row 4 has 6 fields.*decimal comma"),
        (lambda t: with_line(t, "1,5,2024-03-01,12"), "row 4 has 4 fields"),
        (lambda t: with_line(t, "Total,,,1234.5,"), "row 4 .*order_id Total"),
        (lambda t: with_line(t.assign(note=""), '1,5,2024-03-01,9,,"a'), "row 4: a quote"),
        (lambda t: gzip.compress(with_line(t, "x" * 3_000_000).encode(), 1), "1,048,576 bytes"),
        (lambda t: json_lines(t[:3]) + '{"fare": 1', "line 4 is not valid JSON"),
        (lambda t: json_lines(t[:3]) + "[1, 2]", "row 4 is .1, 2.; give an object"),
        (lambda t: json_lines(t[:3]) + "\n" + json_lines(t.assign(end_time="?")), "row 5: end_t"),
        (lambda t: workbook(t.assign(traveler_id=10.0**17 + 640)), "row 2: .*rounded"),
    ],
)
def test_files_that_cannot_be_read(content, message, tmp_path):
    path = saved(tmp_path / "orders.csv", content(TABLES["orders"]))
    with pytest.raises(InputError, match=f"orders.csv.*{message}"):
        build(path, TABLES["coupons"], strict=True)


def test_sources_that_are_not_tables(tmp_path):
    for source, message in [
        (tmp_path / "absent.csv", "No such file"),
        (tmp_path, "holds no CSV or Parquet"),
        ("", "give the path"),
        (None, "of type NoneType"),
        (TABLES["orders"].fare, "table"),
        ({"fare": [1], "traveler_id": [1, 2]}, "differ in length"),
    ]:
        with pytest.raises(InputError, match=message):
            build(source, TABLES["coupons"])


@each_table
@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.sampled_from(["plain", "semicolons", "quoted", "utf-16", "gzip", "parquet", "json lines"]),
    st.floats(0, 1),
    st.binary(max_size=3) | st.text('",;\n-.e0/:', max_size=3).map(str.encode),
    st.integers(0, 3),
)
def test_a_damaged_file_is_accounted_for_or_refused(name, form, where, inserted, removed):
    content = FILES[form](TABLES[name])
    content = content.encode() if isinstance(content, str) else content
    at = int(where * len(content))
    damaged = io.BytesIO(content[:at] + inserted + content[at + removed :])
    try:
        records, report = build(**TABLES | {name: damaged})
    except InputError:
        return
    assert len(records) + sum(report.left_out.values()) == len(TABLES["orders"])


def test_int96_times_are_in_utc_unless_their_writer_says_otherwise(tmp_path):
    zone, path = "Asia/Shanghai", tmp_path / "orders.parquet"
    local = TABLES["orders"]
    zoned = local.assign(end_time=local.end_time.dt.tz_localize(zone))
    for orders, store_schema in [(zoned, False), (zoned, True), (local, True)]:
        orders.to_parquet(path, use_deprecated_int96_timestamps=True, store_schema=store_schema)
        assert_same_choices(build(path, TABLES["coupons"], timezone=zone), CLEAN)


def test_json_keeps_zones_and_nested_keys():
    orders = TABLES["orders"]
    instants = orders.end_time.dt.tz_localize("Asia/Tokyo").map(pd.Timestamp.isoformat)
    rows = json.loads(orders.assign(end_time=instants).to_json(orient="records"))
    nested = [
        {"trip": {"end": row.pop("end_time")}, "codes": [code] if code else []} | row
        for row, code in ((row, row.pop("coupon_id")) for row in rows)
    ]
    columns = {"end_time": "trip.end", "coupon_id": "codes"}
    for content in ("\n".join(map(json.dumps, nested)), json.dumps(nested)):
        built = build(io.StringIO(content), TABLES["coupons"], columns=columns, timezone="Japan")
        assert_same_choices(built, CLEAN)


def test_a_json_array_may_be_one_long_line():
    content = (
        TABLES["orders"].assign(note="x" * 40_000).to_json(orient="records", date_format="iso")
    )
    assert len(content) > 2**21
    assert_same_choices(build(io.StringIO(content), TABLES["coupons"]), CLEAN)


def test_threads_bounds_the_parsing_of_files(tmp_path, monkeypatch):
    paths = [saved(tmp_path / f"{name}.csv", text(table)) for name, table in TABLES.items()]
    read_csv, before, sizes = arrow_csv.read_csv, pa.cpu_count(), set()

    def watched(*arguments):
        sizes.add(pa.cpu_count())
        return read_csv(*arguments)

    monkeypatch.setattr(arrow_csv, "read_csv", watched)
    pa.set_cpu_count(8)
    try:
        for threads in (1, 3):
            sizes.clear()
            prepare(*paths, threads=threads)
            assert (sizes, pa.cpu_count()) == ({threads}, 8)
    finally:
        pa.set_cpu_count(before)
