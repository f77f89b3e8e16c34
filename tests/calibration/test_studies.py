"""Edwards et al. (2019) on Antarctica in 2100. Greenland's study is in `test_projection`."""

import pytest

from tests import calibrations

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*(BIAS|OCFAC)")]


def test_the_published_figures_hold_with_and_without_the_emulators_error(data):
    models = calibrations.antarctic_emulators()
    with_cliffs, without = (calibrations.antarctica_in_2100(models, own) for own in (True, False))
    for name in ("mean", "with error"):
        assert with_cliffs[name][0] == pytest.approx(45, abs=7) and without[name][1] < 45
