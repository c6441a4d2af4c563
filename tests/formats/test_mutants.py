"""A few mutants of each format. `make sanitize` tries many more."""

import pytest
from support.fuzz import SAMPLES, fuzz


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_gives_an_answer_or_a_clear_error(tmp_path, name):
    assert fuzz(tmp_path, name, 240).keys() == {"answer", "error"}
