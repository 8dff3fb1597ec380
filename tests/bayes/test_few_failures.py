"""The default prior where the records are too few to show wear-out."""

import numpy as np
import pandas as pd
import pytest

import relstats as rs
from relstats.bayes.refit import Method

pytestmark = pytest.mark.filterwarnings("ignore::relstats.RelstatsWarning")


def young_fleet(failures):
    ages = np.linspace(25, 500, 20)
    return rs.read_lifetimes(pd.DataFrame({"time": ages, "failed": ages > 500 - 25 * failures}))


def test_a_young_fleet_with_no_failure_is_stocked_for_wear_out():
    truth = rs.Weibull(4, 1000)  # under which three such fleets in four see no failure
    records = young_fleet(0)
    fleet = {"ages": "records", "records": records, "seed": 1}
    stock = rs.spares.demand(Method("weibull").fit(records, 1).model, 500, **fleet).stock(0.95)
    assert stock >= rs.spares.demand(truth, 500, **fleet).stock(0.95)


def test_a_known_shape_of_one_is_a_constant_rate():
    records = young_fleet(1)
    known = rs.bayes.lifetime(records, "weibull", prior={"shape": 1}, seed=1)
    failures = records.to_frame()["time"].sum() / known.model.params["scale"]
    # Jeffreys' posterior is Gamma(1.5), and at least a quarter of the draws are effective.
    assert failures.mean() == pytest.approx(1.5, abs=4 * np.sqrt(1.5 / (len(failures) / 4)))
