"""Records, and a model's predictions for them, in the form that pictures and the report read."""

import numpy as np
import pandas as pd

from couponx.choice_model.likelihood import ShardTerms
from couponx.choice_model.model import Model, form_of
from couponx.choices.prepared import local_shard
from couponx.choices.shard import Shard
from couponx.simulation.behaviour import Behaviour, ModelOrFit, as_model
from couponx.support.arrays import Floats


def local(choices: object) -> Shard:
    return local_shard(choices, "drawing")


def probabilities(choices: Shard, model: Model, behaviour: Behaviour) -> tuple[Floats, Floats]:
    """P(no coupon) by record and P(c) by group, under a variation of the model."""
    form_of(model).check_covariates(choices)
    kernel, threads = ShardTerms(form_of(model).parameters, None).kernel(choices)
    return kernel.predict(behaviour.spec, behaviour.coefficients, threads)


def record_table(given: object, model: ModelOrFit | None) -> pd.DataFrame:
    """A row for each record. `predicted` is the model's chance of a redemption, or NaN.

    A record is `covered` if some coupon would pay its whole face value, and `covered_seen` if a
    seen one would. `face_value` is that of its first group.
    """
    choices = local(given)
    orders, groups = choices.records.orders, choices.records.groups
    face_value = groups["face_value"].to_numpy()
    in_full = choices.wallets.discounts(orders["fare"].to_numpy()) >= face_value
    table = choices.to_frame().assign(
        traveler=orders["traveler"],
        face_value=face_value[choices.records.group_start[:-1]],
        covered=choices.by_record(np.logical_or, in_full),
        covered_seen=choices.by_record(np.logical_or, in_full & groups["seen"].to_numpy()),
        predicted=np.nan,
    )
    if model is not None:
        model = as_model(model)
        table["predicted"] = 1 - probabilities(choices, model, Behaviour.of(model, 0))[0]
    return table
