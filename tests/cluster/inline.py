"""Running a cluster's tasks at once in this process, for tests of what the tasks compute.

A trip through Dask costs more than a small task does. Tasks and results are still pickled.
"""

import pickle
from concurrent.futures import Future
from functools import partial

import dask

from couponx.cluster.sharding import shuffling
from couponx.cluster.workers import Workers, guarded


class Done(Future):
    status = "finished"


def opened(given):
    return given.result() if isinstance(given, Done) else given


def run(task, *inputs):
    return task(*map(opened, inputs))


def done(task, *inputs):
    future = Done()
    try:
        future.set_result(run(task, *inputs))
    except Exception as error:
        future.set_exception(error)
    return future


def fetch(workers, tasks):
    errors = [task.exception() for task in tasks if task.exception()]
    return done(lambda: errors[0] if errors else pickle.loads(pickle.dumps([*map(opened, tasks)])))


def install(patch, client):
    patch.setattr(Workers, "submit", lambda _, task, *inputs, **__: done(guarded(task), *inputs))
    patch.setattr(
        Workers, "on_each", lambda _, task, items, *__: [done(guarded(task), i) for i in items]
    )
    patch.setattr(Workers, "fetch", fetch)
    patch.setattr(shuffling, "guarded", lambda task: partial(run, task))
    patch.setattr(client, "compute", lambda items: dask.compute(*items, scheduler="sync"))
