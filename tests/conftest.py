import hypothesis
import pytest
from lines import write_shot_line, write_stack_line

import immi_dask as immi

hypothesis.settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def stack_line(tmp_path_factory):
    """A folder with a small stack, start, three logs, the true model and immi.toml."""
    return write_stack_line(tmp_path_factory.mktemp("stack-line"))


@pytest.fixture(scope="session")
def shot_line(tmp_path_factory):
    """The same for shots over a blocky earth."""
    return write_shot_line(tmp_path_factory.mktemp("shot-line"))


@pytest.fixture(scope="session")
def stack_run(stack_line, tmp_path_factory):
    return immi.invert(stack_line / "immi.toml", output=tmp_path_factory.mktemp("runs") / "stack")
