"""Edwards et al. (2019) on Antarctica in 2100. Greenland's study is in `test_projection`."""

import pytest

from tests import calibrations

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*(BIAS|OCFAC)")]


def test_the_emulators_mean_gives_the_published_figures(data):
    models = calibrations.antarctic_emulators()
    with_cliffs, without = (calibrations.antarctica_in_2100(models, own, 4096)["mean"] for own in (True, False))
    assert with_cliffs[0] == pytest.approx(45, abs=7) and without[1] < 45
