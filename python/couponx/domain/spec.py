"""Which variant of the choice model is meant."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields

from couponx.support import checks
from couponx.support.errors import InputError

BUILT_IN_COVARIATES = ("days_since_issue", "days_left", "face_value", "past_redemptions")
# Built in too: 1 for a public code, else 0. A covariate of the user's own with this name wins.
PUBLIC_COVARIATE = "public"

_NEED_UNAWARE = ("group_awareness", "shared_attention", "forgetting", "covariates")
# A covariate's coefficient is named aware_<covariate>, and these names are taken.
_RESERVED = ("intercept", "seen", "spread", "decay")


@dataclass(frozen=True, kw_only=True, repr=False)
class Spec:
    """The switches of the choice model. They combine freely.

    Attributes:
        unaware: Each coupon is noticed only with some probability.
        clip: A noticed coupon that pays its whole face value is never passed over.
        extra: Utility has a term in the face value, `face_weight`.
        scaled: Utility is divided by the face value.
        iid: Each coupon of a group is an option of its own.
        group_awareness: A group is noticed or missed as a whole.
        shared_attention: One random shift, of size `aware_spread`, moves every awareness logit.
        forgetting: The effect of having seen a coupon fades by `aware_decay` a day.
        covariates: Columns or built-in quantities that enter the awareness logit.
    """

    unaware: bool = True
    clip: bool = False
    extra: bool = False
    scaled: bool = False
    iid: bool = False
    group_awareness: bool = False
    shared_attention: bool = False
    forgetting: bool = False
    covariates: Sequence[str] = ()

    def __post_init__(self) -> None:
        self.__dict__.update({name: checks.flag(name, getattr(self, name)) for name in SWITCHES})
        self.__dict__["covariates"] = _covariate_names(self.covariates)
        for name in _NEED_UNAWARE:
            if getattr(self, name) and not self.unaware:
                raise InputError(f"{name} describes attention, so it needs unaware=True.")

    def __repr__(self) -> str:
        changed = [
            f"{option.name}={given!r}"
            for option in fields(self)
            if (given := getattr(self, option.name)) != option.default
        ]
        return f"Spec({', '.join(changed)})"


SWITCHES = tuple(option.name for option in fields(Spec) if option.name != "covariates")


def spec_label(spec: Spec) -> str:
    """Such as "unaware+extra+covariate:city". `parse_spec` reads it back."""
    parts = [name for name in SWITCHES if getattr(spec, name)]
    return "+".join(parts + [f"covariate:{name}" for name in spec.covariates]) or "baseline"


def parse_spec(label: str) -> Spec:
    """The spec with exactly the listed switches on. "baseline" has none."""
    switches = dict.fromkeys(SWITCHES, False)
    covariates = []
    for part in (part.strip() for part in label.split("+")):
        if part.startswith("covariate:"):
            covariates.append(part.removeprefix("covariate:"))
        elif part.replace("-", "_") in switches:
            switches[part.replace("-", "_")] = True
        elif part != "baseline":
            raise InputError(
                f"the spec {label!r} has the unknown part {part!r}; give 'baseline', or join some "
                f"of {', '.join(SWITCHES)} and covariate:NAME with '+'."
                + checks.nearest(part, SWITCHES)
            )
    return Spec(**switches, covariates=covariates)


def _covariate_names(given: object) -> tuple[str, ...]:
    if isinstance(given, str):
        given = [given]
    if not isinstance(given, Iterable):
        raise InputError(f"covariates is {given!r}; give a list of names.")
    names = tuple(checks.instance("a covariate's name", name, str) for name in given)
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the covariate {name!r} is listed twice; list it once.")
        if name in _RESERVED:
            raise InputError(f"the covariate {name!r} would clash with aware_{name}; rename it.")
    return names
