import json

import pytest
import seeded

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", seeded.OUTPUTS)
def test_a_seed_gives_the_recorded_numbers(name):
    record = json.loads(seeded.RECORD.read_bytes())
    # Another processor may round a last digit otherwise, and so draw one person more or fewer.
    for key, row in seeded.OUTPUTS[name]().items():
        assert row == pytest.approx(record[f"{name}: {key}"], rel=1e-5), key
