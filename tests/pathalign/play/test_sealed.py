"""A task for Dask holds no bytecode."""

import io
import pickle
from functools import partial

import cloudpickle

from pathalign.play.sealed import sealed


def test_a_task_opens_with_the_standard_library_alone():
    named = set()

    class Watchful(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    task = Watchful(io.BytesIO(cloudpickle.dumps(sealed(partial(divmod, 7, 2))))).load()
    assert named == {"functools.partial", "builtins.eval"} and task() == (None, (3, 1))
