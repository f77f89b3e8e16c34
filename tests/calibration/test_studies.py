"""Edwards et al. (2019) on Antarctica in 2100. Greenland's study is in `test_projection`."""

import pytest

from tests import calibrations

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*OCFAC")]


def test_the_published_figures_hold_and_the_emulators_error_widens_them(data):
    models = calibrations.antarctic_emulators()
    with_cliffs, without = (calibrations.antarctica_in_2100(models, cliffs) for cliffs in (True, False))
    assert with_cliffs["mean"][0] == pytest.approx(45, abs=7) and without["mean"][1] < 45
    assert without["mean"][1] < without["with error"][1] < with_cliffs["mean"][1] / 2
