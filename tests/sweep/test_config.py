from pathlib import Path

import pytest

from gridevo.sweep.config import plan


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"snr_bd": 3}, "'snr_bd' .did you mean 'snr_db'"),
        ({"frame": {"max_dopler": 3}}, "did you mean 'max_doppler'"),
        ({"channel": {"modle": "eva"}}, "did you mean 'model'"),
        ({"methods": [{"name": "ge", "options": {"rmin": 1}}]}, "did you mean 'r_min'"),
        ({"methods": [{"name": "ge", "lable": "a"}]}, "did you mean 'label'"),
        ({"methods": ["refind"]}, "did you mean 'refined'"),
        ({"methods": ["ge", "ge"]}, "two methods have the label"),
        ({"methods": ["absent_module:make"]}, "cannot load"),
        ({"methods": []}, "needs a list of methods"),
        ({"frames": 0}, "frames must be"),
        ({"snr_db": ["high"]}, "snr_db must be"),
        ({"ber": True, "data": False}, "ber needs frames that carry data"),
    ],
)
def test_a_bad_setting_is_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        plan({"methods": ["omp"]} | settings, Path())
