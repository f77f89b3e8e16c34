"""Two published calibrations, from `sea-level.md` of the public data."""

import pytest

from tests import calibrations


@pytest.mark.slow
def test_edwards_and_others_on_ice_cliffs(data):
    models = calibrations.antarctic_emulators()
    most_likely, _ = calibrations.antarctica_in_2100(models, cliffs=True)
    assert most_likely == pytest.approx(45, abs=7)
    assert calibrations.antarctica_in_2100(models, cliffs=False)[1] < 45
