"""The live files of a Delta Lake table, from its transaction log."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from couponx.support.errors import InputError

DELTA_LOG = "_delta_log"
_COMMIT = re.compile(r"(\d{20})\.json")
_CHECKPOINT = re.compile(r"(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet")
_ACTIONS = ("add", "metaData", "protocol", "sidecar")
# A table may declare these. Those that change what its files mean are refused where they are used.
_KNOWN_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz", "typeWidening"),
    *("v2Checkpoint", "vacuumProtocolCheck", "variantType"),
}


def live_files(table: Path) -> list[Path]:
    """The data files of the newest version."""
    live: dict[str, dict[str, Any]] = {}
    latest: dict[str, dict[str, Any]] = defaultdict(dict)
    try:
        for actions in _versions(table):
            # One commit may remove a file and add it again.
            for action in sorted(actions, key=lambda action: "remove" not in action):
                if "remove" in action:
                    live.pop(unquote(action["remove"]["path"]), None)
                elif "add" in action:
                    live[unquote(action["add"]["path"])] = action["add"]
                else:
                    latest.update(action)
        obstacle = _obstacle(live, latest)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        obstacle = "a damaged log"
    if obstacle:
        raise _refusal(table, obstacle)
    return [table / name for name in live]


def _versions(table: Path) -> Iterator[list[dict[str, Any]]]:
    """The actions of the newest whole checkpoint, and then those of each later commit."""
    from pyarrow import parquet

    commits = {}
    checkpoints = defaultdict(list)
    for path in (table / DELTA_LOG).iterdir():
        if match := _COMMIT.fullmatch(path.name):
            commits[int(match[1])] = path
        elif match := _CHECKPOINT.fullmatch(path.name):
            checkpoints[int(match[1]), int(match[2] or 1)].append(path)
    whole = [key for key, parts in checkpoints.items() if len(parts) == key[1]]
    start, count = max(whole, default=(-1, 0))
    for part in checkpoints[start, count]:
        with parquet.ParquetFile(part) as file:
            rows = file.read([name for name in _ACTIONS if name in file.schema_arrow.names])
        yield [{kind: body} for row in rows.to_pylist() for kind, body in row.items() if body]
    for version in range(start + 1, max([*commits, 0]) + 1):
        if version not in commits:
            raise _refusal(table, f"no version {version} in its log")
        yield [json.loads(line) for line in commits[version].read_bytes().splitlines() if line]


def _obstacle(live: dict[str, dict[str, Any]], latest: dict[str, dict[str, Any]]) -> str | None:
    """Why the live files alone would not give the table's rows."""
    settings = dict(latest["metaData"].get("configuration") or {})
    keys = latest["metaData"].get("partitionColumns") or []
    unknown = set(latest["protocol"].get("readerFeatures") or []) - _KNOWN_FEATURES
    obstacles = {
        "deletion vectors": any(file.get("deletionVector") for file in live.values()),
        "column mapping": settings.get("delta.columnMapping.mode", "none") != "none",
        "sidecar checkpoints": bool(latest["sidecar"]),
        "files outside its folder": any(re.match(r"/|\.\./|\w+:/", name) for name in live),
        "partitions that its folders do not name": any(
            f"{key}=" not in unquote(name) for name in live for key in keys
        ),
        f"the feature {min(unknown, default='')}": bool(unknown),
    }
    return next((name for name, present in obstacles.items() if present), None)


def _refusal(table: Path, obstacle: str) -> InputError:
    return InputError(
        f"{table} is a Delta table with {obstacle}, so couponx cannot tell its current rows. "
        "Export them to Parquet, or pass them as a frame."
    )
