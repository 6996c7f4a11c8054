"""Records, and a model's predictions for them, in the form that pictures and the report read."""

import numpy as np
import pandas as pd

from couponx._arrays import Floats
from couponx._likelihood import ShardTerms
from couponx.campaigns._behaviour import Behaviour, ModelOrFit, as_model
from couponx.data.choices import Choices
from couponx.data.source import checked_source
from couponx.model import Model


def local(choices: object) -> Choices:
    return checked_source(choices)._in_memory("drawing", "Prepare one part with cx.prepare.")


def probabilities(choices: Choices, model: Model, behaviour: Behaviour) -> tuple[Floats, Floats]:
    """P(no coupon) by record and P(c) by group, under a variation of the model."""
    model._check_covariates(choices)
    kernel, threads = ShardTerms(model._parameters, None).kernel(choices)
    return kernel.predict(behaviour.spec, behaviour.coefficients, threads)


def record_table(given: object, model: ModelOrFit | None) -> pd.DataFrame:
    """A row for each record. `predicted` is the model's chance of a redemption, or NaN.

    A record is `covered` if some coupon would pay its whole face value, and `covered_seen` if a
    seen one would. `face_value` is that of its first group.
    """
    choices = local(given)
    orders, groups = choices._records.orders, choices._records.groups
    face_value = groups["face_value"].to_numpy()
    in_full = choices._wallets.discounts(orders["fare"].to_numpy()) >= face_value
    table = choices.to_frame().assign(
        traveler=orders["traveler"],
        face_value=face_value[choices._records.group_start[:-1]],
        covered=choices._by_record(np.logical_or, in_full),
        covered_seen=choices._by_record(np.logical_or, in_full & groups["seen"].to_numpy()),
        predicted=np.nan,
    )
    if model is not None:
        model = as_model(model)
        table["predicted"] = 1 - probabilities(choices, model, Behaviour.of(model, 0))[0]
    return table
