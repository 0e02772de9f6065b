from contextlib import ExitStack, closing

import pytest

from tests.live.inline import Inline
from tests.streams import Plant, fixed_model

OFTEN = {"checkpoint": "30s"}


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """Each call gives the same plant, and a new agent that has its reference."""
    with ExitStack() as agents:

        def start(reference_rows=600, group_keys=None, **settings):
            folder, plant = tmp_path_factory.mktemp("site"), Plant(groups=3)
            groups = plant.configure(folder, reference_rows, **group_keys or {})
            agent = Inline(
                folder,
                groups=groups,
                **{"storage": OFTEN, "detection": fixed_model(600), **settings},
            )
            return plant, agents.enter_context(closing(agent))

        yield start
