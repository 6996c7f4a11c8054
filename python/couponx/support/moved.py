"""Where pickles from earlier releases look for their classes, and where those are now."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# A whole module, or one name in it as "module:name". Paths are within couponx.
MOVED = {
    "_frozen": "support.frozen",
    "_parameters": "domain.parameters",
    "_tables": "choices.value_tables",
    "approximation": "choice_model.approximation",
    "campaigns.design.result": "planning.result",
    "campaigns.outcome": "simulation.outcome",
    "campaigns.reminders": "planning.reminders",
    "campaigns.sensitivity.result": "sensitivity.result",
    "campaigns.synthetic": "simulation.synthetic",
    "data.choices:Choices": "choices.prepared:choices_from",
    "data.records": "logs.records",
    "data.report": "logs.report",
    "errors": "support.errors",
    "model": "choice_model.model",
    "spec": "domain.spec",
    "valuation": "choice_model.valuation",
    "wallet": "domain.wallet",
}
_PREFIX = "couponx."


class _Forwarder(MetaPathFinder, Loader):
    """Asked last, so it never hides a real module."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        formerly = (f"{_PREFIX}{old.partition(':')[0]}." for old in MOVED)
        if fullname.startswith(_PREFIX) and any(old.startswith(f"{fullname}.") for old in formerly):
            return ModuleSpec(fullname, self, is_package=True)
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix(_PREFIX)

        def forwarded(name: str) -> object:
            new, _, renamed = MOVED.get(f"{old}:{name}", MOVED.get(old, "")).partition(":")
            if not new or name.startswith("__"):
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return getattr(importlib.import_module(_PREFIX + new), renamed or name)

        vars(module)["__getattr__"] = forwarded


def forward_moved_modules() -> None:
    sys.meta_path.append(_Forwarder())
