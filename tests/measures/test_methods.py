import numpy as np
import pytest
from scipy.stats import norm

from riskdb.measures.keys import SettingError
from riskdb.measures.methods import estimate, parse_model, warnings_for


def test_ewma_var_rises_only_once_it_has_seen_the_loss():
    model = parse_model({"method": "parametric", "volatility": {"model": "ewma"}})
    calm = np.resize([1.0, -1.0], 500)
    var, es, ten_days = estimate(model, np.array([calm, [*calm[1:], -2.5]]))
    assert var[:, 0] == pytest.approx([2.3263, 2.6677], abs=5e-5)
    assert es[0, 0] == pytest.approx(norm.expect(lambda x: x, lb=norm.ppf(0.99), conditional=True))
    assert ten_days == pytest.approx(var * 3.16227766)


def test_parametric_equals_the_covariance_form():
    random = np.random.default_rng(0)
    changes, weights = random.normal(size=(250, 4)) @ random.normal(size=(4, 4)), random.normal(size=4)
    model = parse_model({"method": "parametric", "window": 250, "ddof": 1, "confidence": 0.95})
    expected = 1.6448536 * np.sqrt(weights @ (changes.T @ changes / 249) @ weights)
    assert estimate(model, (changes @ weights)[None])[0].item() == pytest.approx(expected)


def test_a_window_too_short_for_its_level_is_warned_of():
    (warning,) = warnings_for(parse_model({"method": "historical", "window": 50, "confidence": [0.99, 0.95]}))
    assert "too short for 99%" in warning and "at least 100" in warning


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"method": "historic"}, "method must be one of historical"),
        ({"windw": 250}, 'no key "windw". Did you mean "window"'),
        ({"window": 2.5}, "window must be a whole number"),
        ({"window": True}, "window must be a whole number"),
        ({"confidence": [99]}, "confidence must be a list of levels above 0 and below 1"),
        ({"confidence": []}, "confidence must be"),
        ({"decay": 0.9}, 'no key "decay"'),
        ({"method": "age_weighted", "decay": 1.0}, "decay must be a number above 0 and below 1"),
        ({"method": "age_weighted", "quantile": "order"}, "quantile must be one of interpolated, midpoint"),
        ({"method": "volatility_weighted", "window": 10}, "window must be a whole number from 20"),
        ({"method": "volatility_weighted", "max_scale": float("nan")}, "max_scale must be"),
        ({"method": "parametric", "volatility": {"decay": 0.9}}, 'no key "volatility.decay"'),
        ({"method": "parametric", "volatility": "ewma"}, "volatility must be a table"),
    ],
)
def test_bad_settings_name_the_key_and_the_rule(table, message):
    with pytest.raises(SettingError, match=message):
        parse_model({"method": "historical"} | table)
