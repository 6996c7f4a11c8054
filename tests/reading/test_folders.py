"""A folder gives each of its table's rows once, or says why it cannot."""

import errno
import json
import shutil
from pathlib import Path

import pyarrow as pa
import pytest
from pyarrow import parquet

from couponx import InputError
from couponx.reading.folders import table_files
from tests.logs.samples import assert_same_choices, build, frames

ORDERS, COUPONS = frames().values()
CLEAN = build(ORDERS, COUPONS)
METADATA = {"partitionColumns": ["city"], "configuration": {}}
LIVE = ["city=São Paulo/a.parquet", "city=Lyon/b.parquet"]


@pytest.fixture
def table(tmp_path):
    for name, part in zip(LIVE, (COUPONS[:20], COUPONS[20:]), strict=True):
        (path := tmp_path / "coupons" / name).parent.mkdir(parents=True)
        part.to_parquet(path)
    return tmp_path / "coupons"


def commit(table, version, *actions):
    (table / "_delta_log").mkdir(exist_ok=True)
    lines = "".join(json.dumps(action) + "\n" for action in actions)
    (table / "_delta_log" / f"{version:020}.json").write_text(lines)


def add(name, **fields):
    return {"add": {"path": name.replace(" ", "%20"), **fields}}


@pytest.fixture
def delta(table):
    """A Delta table that was overwritten once, and holds a file that was never committed."""
    for name in ("old", "aborted"):
        COUPONS.to_parquet(table / "city=Lyon" / f"{name}.parquet")
    commit(table, 0, {"metaData": METADATA}, add("city=Lyon/old.parquet"), add(LIVE[0]))
    commit(table, 1, add(LIVE[1]), {"remove": {"path": "city=Lyon/old.parquet"}})
    return table


def test_linked_folders_are_read_once(table, tmp_path):
    (table / "city=Lyon").rename(tmp_path / "elsewhere")
    (table / "city=Lyon").symlink_to(tmp_path / "elsewhere")
    (table / "a-latest").symlink_to("city=São Paulo")
    (table / "city=Lyon" / "loop").symlink_to(table)
    (table / "up").symlink_to(tmp_path)
    ORDERS.to_csv(tmp_path / "orders.csv")
    assert_same_choices(build(ORDERS, table), CLEAN)
    assert table_files(table) == sorted(table / name for name in LIVE)


def test_a_broken_link_is_refused(table):
    (table / "city=Oslo").symlink_to("unmounted")
    with pytest.raises(InputError, match="city=Oslo is a link to unmounted"):
        build(ORDERS, table)


def test_an_unreadable_folder_is_refused(table, monkeypatch):
    iterdir = Path.iterdir

    # Permissions would not stop root, who runs the tests in a container.
    def guarded(folder):
        if folder.name == "city=Lyon":
            raise PermissionError(errno.EACCES, "", str(folder))
        return iterdir(folder)

    monkeypatch.setattr(Path, "iterdir", guarded)
    with pytest.raises(InputError, match=r"city=Lyon: Permission denied\. Check its permissions"):
        build(ORDERS, table)


@pytest.mark.parametrize("first", ["a.json", "a.csv"])
def test_json_parts_are_read_and_documents_are_not(first, tmp_path):
    options = {"orient": "records", "lines": True, "date_format": "iso"}
    COUPONS[20:].to_json(tmp_path / "b.json", **options)
    (tmp_path / "README.md").write_text("Synthetic coupons")
    if first == "a.json":
        COUPONS[:20].to_json(tmp_path / first, **options)
    else:
        COUPONS[:20].to_csv(tmp_path / first)
        (tmp_path / "manifest.json").write_text('{"files": 2}\n')
    assert_same_choices(build(ORDERS, tmp_path), CLEAN)


def test_a_part_named_txt_is_read_and_a_note_is_not(tmp_path):
    COUPONS[:20].to_csv(tmp_path / "a.csv")
    COUPONS[20:].to_csv(tmp_path / "b.txt", sep="\t")
    (tmp_path / "notes.txt").write_text("Synthetic coupons, in two parts.\nAsk us, if in doubt.\n")
    assert_same_choices(build(ORDERS, tmp_path), CLEAN)


def test_a_delta_table_gives_its_current_rows(delta):
    assert_same_choices(build(ORDERS, delta), CLEAN)
    assert_same_choices(build(ORDERS, delta.parent), CLEAN)
    theirs = ORDERS[ORDERS.traveler_id > COUPONS.traveler_id[19]]
    assert_same_choices(build(theirs, delta / "city=Lyon"), build(theirs, COUPONS[20:]))


def test_a_delta_table_whose_log_starts_at_a_checkpoint(delta):
    shutil.rmtree(delta / "_delta_log")
    commit(delta, 11, add(LIVE[1]), {"remove": {"path": "city=Lyon/old.parquet"}})
    adds = [add(name)["add"] for name in (LIVE[0], "city=Lyon/old.parquet")]
    state = pa.table(
        {"add": [*adds, None], "metaData": [None, None, {"partitionColumns": ["city"]}]}
    )
    parquet.write_table(state, delta / "_delta_log" / f"{10:020}.checkpoint.parquet")
    assert_same_choices(build(ORDERS, delta), CLEAN)


@pytest.mark.parametrize(
    ("version", "action", "message"),
    [
        (2, add(LIVE[0], deletionVector={"cardinality": 1}), "deletion vectors"),
        (2, {"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}, "mapping"),
        (2, {"protocol": {"readerFeatures": ["catalogManaged"]}}, "feature catalogManaged"),
        (2, add("s3://bucket/city=Lyon/c.parquet"), "outside its folder"),
        (2, add("xy/c.parquet"), "folders do not name"),
        (2, add("city=Lyon/absent.parquet"), "absent.parquet: No such file"),
        (2, {"add": {}}, "damaged log"),
        (3, {"commitInfo": {}}, "no version 2"),
    ],
)
def test_a_delta_table_that_its_files_do_not_settle(delta, version, action, message):
    commit(delta, version, action)
    with pytest.raises(InputError, match=message):
        build(ORDERS, delta)


@pytest.mark.parametrize(
    ("marker", "name"),
    [("metadata/00001-ab.metadata.json", "Iceberg"), (".hoodie/hoodie.properties", "Hudi")],
)
def test_other_versioned_tables_are_refused(table, marker, name):
    root = table.parent
    data = table.rename(root / "data")
    (root / marker).parent.mkdir()
    (root / marker).write_text("{}")
    for folder in (root, data, data / "city=Lyon"):
        with pytest.raises(InputError, match=f"{name}.*Export its current rows"):
            build(ORDERS, folder)
