"""Standard errors of a plan's totals, from those of the sensitivity and the model."""

from dataclasses import replace

import numpy as np

from couponx.choice_model.model import form_of
from couponx.estimation.delta import delta_errors
from couponx.planning.audience import Audience
from couponx.planning.effects import Effects
from couponx.support.arrays import Floats, Ints

# Slopes, relative to the totals, are found on about this many of the travelers with an offer.
_SAMPLE = 500


def total_errors(
    effects: Effects,
    audience: Audience,
    options: Ints,
    added: Floats,
    covariance: Floats,
    mix: Floats,
) -> Floats:
    """By the delta method, for the combinations of trips and cost in the rows of `mix`.

    `options` and `added` are by traveler. `covariance` is that of the parameters and then β.
    """
    served = np.flatnonzero(options)
    if not covariance.any() or effects.simulates:
        return np.full(len(mix), np.nan)
    served = served[np.lexsort((added[served, 0], options[served]))]
    stride = -(-len(served) // _SAMPLE)
    sample = served[stride // 2 :: stride]
    kinds = audience.kind_of[sample]
    table, held = audience.kinds.take(kinds), audience.held[kinds]
    part = np.abs(added[sample]).sum(axis=0)
    scale = np.abs(added).sum(axis=0) / np.where(part > 0, part, 1)

    def totals(at: Floats) -> Floats:
        coefficients = form_of(effects.model).parameters.coefficients(at[:-1])
        behaviour = replace(effects.behaviour, coefficients=coefficients, sensitivity=at[-1])
        moved = replace(effects, behaviour=behaviour).of(table, held, options[sample, None])
        return np.asarray(mix @ (scale * moved.sum(axis=(0, 1))))

    point = np.append(effects.model.params, effects.behaviour.sensitivity)
    return delta_errors(totals, point, covariance)
