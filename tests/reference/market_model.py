"""The market's likelihood for one traveler, by summing over every path of the hidden states."""

import itertools

import numpy as np


def path_sum(model, odds, orders, first_event, pace):
    """log P(orders from the first event on | that event), for a traveler who never holds a coupon.

    `model` has the core's numbers by name. `orders` is the number on each day, and the first event
    is an order on the day `first_event`.
    """
    start, moves = model["start"].reshape(4, -1), model["transition"].reshape(3, 4)
    start = start * np.exp(
        model["pace"][0] * (pace - model["usual_pace"][0]) * np.arange(len(odds))
    )
    moves = np.vstack([moves, [0, 0, 0, 1]])

    def first_odds(day, state):
        earlier = [d for d in range(day) if orders[d]]
        kept = [model["habit_carry" if orders[d] else "habit_decay"][0] for d in range(day)]
        trace = sum(np.prod(kept[d + 1 :]) for d in earlier)
        after_a_trip, before_any = model["lapse"].reshape(2, -1)
        lapse = after_a_trip[day - earlier[-1]] if earlier else before_any[day]
        plain = odds * model["calendar"][day] * np.append(model["activity"], 0)[state]
        return plain, plain * lapse * (1 + model["habit"][0] * trace)

    def chance(day, state, whole_day):
        plain, first = first_odds(day, state)
        if not orders[day] or not whole_day:
            return (first if orders[day] else 1) / (1 + first)
        found = first / (1 + first)
        for turn in range(1, orders[day] + 1):
            scale, bend, floor = (
                model[f"repeat_{name}"][min(turn, 2) - 1] for name in ("scale", "bend", "floor")
            )
            again = floor + scale * plain / (1 + bend * plain)
            found = found * (again if turn < orders[day] else 1) / (1 + again)
        return found

    def total(last, whole_last_day):
        found = 0.0
        for joined in range(first_event + 1):
            inflow = 1 if joined == 0 else model["joining"][0]
            newcomers = inflow + model["fresh"][1] * (joined == first_event)
            for path in itertools.product(range(4), repeat=last - joined + 1):
                weight = start[path[0]] * (newcomers if path[0] < 3 else joined == 0)
                weight = weight * model["unseen"][0] ** (first_event - joined)
                for day, state in enumerate(path, joined):
                    weight = weight * chance(day, state, day < last or whole_last_day)
                found += weight.sum() * np.prod([moves[step] for step in itertools.pairwise(path)])
        return found

    return np.log(total(len(orders) - 1, True) / total(first_event, False))
