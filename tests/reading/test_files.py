"""Every kind of file and frame gives the records of the clean table, or says why it cannot."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from couponx import InputError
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
        (lambda t: with_line(t, "Total,,,1234.5,"), "row 4: end_time is empty.*total"),
        (lambda t: with_line(t.assign(note=""), '1,5,2024-03-01,9,,"a'), "row 4: a quote"),
        (lambda t: gzip.compress(with_line(t, "x" * 3_000_000).encode(), 1), "1,048,576 bytes"),
        (lambda t: workbook(t.assign(traveler_id=10.0**17 + 640)), "row 2: .*rounded"),
    ],
)
def test_files_that_cannot_be_read(content, message, tmp_path):
    with pytest.raises(InputError, match=f"orders.csv.*{message}"):
        build(saved(tmp_path / "orders.csv", content(TABLES["orders"])), TABLES["coupons"])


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
    st.sampled_from(["plain", "semicolons", "quoted", "utf-16", "gzip", "parquet"]),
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


@pytest.mark.parametrize("column", ["min_spend", "expire_time"])
def test_an_error_cell_is_not_taken_for_a_blank(column, tmp_path):
    coupons = TABLES["coupons"].assign(min_spend=0).astype({column: object})
    coupons.loc[coupons.index[2], column] = "#REF!"
    (tmp_path / "coupons.xlsx").write_bytes(workbook(coupons, startrow=2, startcol=1))
    with pytest.raises(InputError, match=r"row 6.*#REF!"):
        build(orders=TABLES["orders"], coupons=tmp_path / "coupons.xlsx")
