"""The coupon rules of synthetic logs: which coupons get each, and the columns that show them."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from couponx.domain.categories import CategoryTable, Scope, category_table
from couponx.simulation.shares import share_column
from couponx.support import checks, limits
from couponx.support.arrays import Flags, Floats

_EVERYONE = -1

_USES = (2, 3, 5, np.inf)
_MOST_DAYS_TO_A_VIEW = 3
_PUBLIC_TERMS = {"face_value": (5.0, 10.0), "days_left": (2, 6, 13)}
_MOST_CATEGORIES = 100_000
_HABITUAL_CATEGORIES = 4


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The options of `synthesize` that have these names."""

    applies_to_share: float
    uses_share: float
    first_order_only_share: float
    auto_apply_share: float
    viewed_share: float
    message_share: float
    stacked_share: float
    unknown_code_share: float
    categories: int
    public_codes: int

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self) if field.name.endswith("_share")):
            self.__dict__[name] = checks.number(name, getattr(self, name), 0, 1)
        self.__dict__.update(
            categories=checks.whole("categories", self.categories, 1, _MOST_CATEGORIES),
            public_codes=checks.whole(
                "public_codes", self.public_codes, 0, limits.MAX_WALLET_COUPONS
            ),
        )

    @property
    def labels(self) -> list[str]:
        """They sort as their codes do."""
        width = len(str(self.categories))
        codes = range(self.categories if self.applies_to_share else 0)
        return [f"shop {code + 1:0{width}}" for code in codes]

    @property
    def scopes(self) -> list[Scope]:
        return [(), *((label,) for label in self.labels)]

    @property
    def columns(self) -> list[str]:
        """Those that the coupon log gains."""
        shares = {
            "applies_to": self.applies_to_share,
            "uses": self.uses_share,
            "first_order_only": self.first_order_only_share,
            "auto_apply": self.auto_apply_share,
            "viewed_time": self.viewed_share,
        }
        return [name for name, share in shares.items() if share]


@dataclass(frozen=True)
class Tastes:
    """Each traveler's few categories, and their shares of that traveler's trips."""

    category: np.ndarray
    share: Floats

    @classmethod
    def draw(cls, rng: np.random.Generator, rules: Rules, travelers: int) -> "Tastes":
        count = min(rules.categories, _HABITUAL_CATEGORIES)
        first = rng.integers(0, rules.categories, (travelers, 1))
        share = rng.dirichlet(np.full(count, 2.0), travelers)
        return cls((first + np.arange(count)) % rules.categories, share)

    def table(self, rules: Rules) -> CategoryTable | None:
        size = len(self.share)
        return category_table(
            rules.labels,
            rules.scopes,
            size,
            traveler=np.indices(self.share.shape)[0].ravel(),
            category=self.category.ravel(),
            share=self.share.ravel(),
        )

    def columns(self, rules: Rules) -> pd.DataFrame:
        """For the table of travelers. It gets none if the categories are very many."""
        labels = rules.labels if rules.categories <= limits.MAX_COVARIATE_LEVELS else []
        shares = np.zeros((len(self.share), len(labels)))
        if labels:
            np.put_along_axis(shares, self.category, self.share, axis=1)
        return pd.DataFrame(shares, columns=list(map(share_column, labels)))


def with_public_codes(
    rng: np.random.Generator, issues: pd.DataFrame, rules: Rules, days: int
) -> pd.DataFrame:
    """They come last, and belong to no traveler."""
    if not (count := rules.public_codes):
        return issues
    terms = {name: rng.choice(values, count) for name, values in _PUBLIC_TERMS.items()}
    codes = pd.DataFrame(
        {"traveler": _EVERYONE, "first_day": rng.integers(0, days, count), **terms, "count": 1}
    )
    return pd.concat([issues, codes], ignore_index=True)


def with_rules(
    rng: np.random.Generator, issues: pd.DataFrame, rules: Rules, tastes: Tastes
) -> pd.DataFrame:
    """Each rule falls on issues independently. Public codes are neither viewed nor messages."""
    count, traveler = len(issues), issues["traveler"].to_numpy()
    public = traveler == _EVERYONE

    def some(share: float) -> Flags:
        return rng.random(count) < share

    habitual = tastes.category[traveler, rng.integers(0, tastes.category.shape[1], count)]
    uses = np.where(some(rules.uses_share), rng.choice(_USES, count), 1)
    wait = rng.integers(0, np.minimum(issues["days_left"], _MOST_DAYS_TO_A_VIEW) + 1)
    message = some(rules.message_share) & ~public
    return issues.assign(
        face_value=np.where(message, 0, issues["face_value"]),
        min_spend=np.where(message, 0, issues["min_spend"]),
        percent=np.where(message, 100, issues["percent"]),
        count=np.where(message | (uses > 1), 1, issues["count"]),
        scope=np.where(some(rules.applies_to_share), habitual + 1, 0),
        uses=uses,
        first_order_only=some(rules.first_order_only_share),
        auto_apply=some(rules.auto_apply_share),
        viewed_on=np.where(some(rules.viewed_share) & ~public, issues["first_day"] + wait, np.inf),
        public=public,
    )
