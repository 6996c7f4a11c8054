"""The file format of a fit: versioned JSON. See docs/files.md."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from couponx._core import __version__
from couponx.choice_model.model import Model
from couponx.domain.spec import Spec
from couponx.support.files import PathLike, check_header, write_text

_FORMAT = "couponx-fit"
_VERSION = 2
_NUMBER = (int, float)
_PLAIN: dict[str, type | tuple[type, ...]] = {
    "loglik": _NUMBER,
    "accuracy": _NUMBER,
    "redemption_share": _NUMBER,
    "observed_share": _NUMBER,
    "converged": bool,
    "stop_reason": str,
    "iterations": int,
    "warnings": list,
    "unidentified": list,
    "at_bound": list,
    "fixed": list,
    "method": str,
    "covariance_type": str,
    "weight_type": (str, type(None)),
    "records": int,
    "observations": _NUMBER,
    "travelers": int,
    "approximated": int,
    "baseline_loglik": (*_NUMBER, type(None)),
}


def write(path: PathLike, fields: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(as_plain(fields), indent=2, allow_nan=False) + "\n")


def as_plain(fields: Mapping[str, Any]) -> dict[str, Any]:
    """`std_errors` is there for other readers, and is null where there is none."""
    model: Model = fields["model"]
    names, covariance = list(model.params.index), fields["_covariance"]
    variances = {name: covariance[i][i] for i, name in enumerate(names)}
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": __version__,
        "spec": asdict(model.spec),
        "params": model.params.to_dict(),
        "std_errors": {n: math.sqrt(v) if 0 < v < math.inf else None for n, v in variances.items()},
        "reference_levels": dict(model.reference_levels),
        **{name: fields[name] for name in _PLAIN},
        "covariance": [[x if math.isfinite(x) else str(x) for x in row] for row in covariance],
    }


def read(path: PathLike, stored: Any) -> dict[str, Any]:
    """The fields of a Fit. Raises KeyError, TypeError or ValueError if the content is damaged."""
    check_header(path, stored, _FORMAT, _VERSION)
    if stored["version"] == 1:
        stored = {**stored, "baseline_loglik": None}
    model = Model(
        Spec(**stored["spec"]), stored["params"], reference_levels=stored["reference_levels"]
    )
    covariance = tuple(tuple(map(float, row)) for row in stored["covariance"])
    if {len(covariance), *map(len, covariance)} != {len(model.params)}:
        raise ValueError("the covariance does not match the parameters")
    fields = {"model": model, "_covariance": covariance}
    for name, kind in _PLAIN.items():
        if not isinstance(stored[name], kind):
            raise TypeError(f"{name} is {stored[name]!r}")
        fields[name] = tuple(stored[name]) if kind is list else stored[name]
    return fields
