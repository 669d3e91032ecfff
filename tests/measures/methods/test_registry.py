import pytest

from riskdb.measures.grids import expand
from riskdb.measures.keys import SettingError
from riskdb.measures.methods.registry import parse_model, warnings_for


def test_a_grid_makes_a_model_of_each_combination():
    table = {"window": [250, 500], "confidence": [0.99, 0.9], "volatility": {"decay": [0.9], "state": ["A", "B"]}}
    assert expand("m", table) == {
        f"m window={n} volatility.decay=0.9": {**table, "window": n, "volatility": {"decay": 0.9, "state": ["A", "B"]}}
        for n in (250, 500)
    }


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
        ({"demean": 1}, "demean must be true or false"),
        ({"scaling": "linear"}, "scaling must be one of sqrt"),
        ({"scaling": "tail_index", "window": 99}, "window must be at least 100 to fit a tail"),
        ({"scaling": "garch", "window": 99}, "window must be at least 100 to fit garch"),
        ({"tail_size": 20}, 'no key "tail_size"'),
        ({"asynchronous": "lagged"}, "asynchronous must be one of none, two_day"),
        ({"method": "age_weighted", "quantile": "smoothed"}, "quantile must be one of"),
        (
            {"method": "volatility_weighted", "rescale_oldest": 501},
            "rescale_oldest must be a whole number from 0 to 500",
        ),
        ({"method": "evt", "window": 99}, "window must be a whole number from 100"),
        ({"method": "evt", "tail_size": 500}, "tail_size must be a whole number from 1 to 250"),
        ({"method": "evt_presampled", "covariance_window": 501}, "covariance_window must be a whole number from 2"),
        ({"method": "monte_carlo", "simulations": 10}, "simulations must be a whole number from 100"),
        ({"method": "monte_carlo", "distribution": "t"}, "df must be a finite number above 2, and is missing"),
        ({"method": "parametric", "distribution": "t", "df": 2}, "df must be a finite number above 2"),
        ({"method": "parametric", "df": 5}, 'no key "df"'),
        ({"method": "parametric", "window": 60, "volatility": {"model": "garch"}}, "window must be at least 100"),
        ({"method": "parametric", "volatility": {"model": "garch", "refit": 0}}, "volatility.refit must be"),
        ({"method": "parametric", "volatility": {"model": "absolute", "decay": 1.5}}, "volatility.decay must be"),
        ({"method": "parametric", "volatility": {"model": "kernel"}}, "volatility.state must be a list of factors"),
        ({"method": "parametric", "volatility": {"model": "implied"}}, "volatility.factors must be a table"),
    ],
)
def test_bad_settings_name_the_key_and_the_rule(table, message):
    with pytest.raises(SettingError, match=message):
        parse_model({"method": "historical"} | table)
