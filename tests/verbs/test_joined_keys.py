"""A key in two columns gives what the same key in one does, in the verbs that take no counts."""

import numpy as np
import pandas as pd
import pytest
from support import grid, said

import smallarea_geo as sa

PARTS, FIPS = ["STATE", "COUNTY"], ["01001", "01011", "11001", "11003"]


@pytest.fixture
def layer():
    return grid(2, STATE=[1, 1, 11, 11], COUNTY=[1, 11, 1, 3], GEOID=FIPS, units=500)


@pytest.mark.parametrize("on", [(PARTS, "fips"), ("GEOID", PARTS), PARTS])
def test_regions(layer, on):
    crosswalk = layer[PARTS].assign(fips=FIPS, zone=list("xyxy"))[::-1]
    made = layer.sa.regions("zone", crosswalk=crosswalk, on=on)
    assert list(made["members"]) == ["01001|11001", "01011|11003"]


def test_regions_with_no_crosswalk(layer):
    assert list(layer.sa.regions("STATE", on=PARTS)["members"]) == ["01001|01011", "11001|11003"]


def test_service_areas_feed_regions_with_the_same_on(layer):
    flows = pd.DataFrame({"origin": FIPS, "destination": FIPS[:2] * 2, "stays": [9, 5, 9, 5]})
    crosswalk = sa.service_areas(flows, n_areas=2, layer=layer, on=(PARTS, "origin"))
    made = layer.sa.regions("service", crosswalk=crosswalk, on=(PARTS, "origin"))
    assert list(made["members"]) == ["01001|11001", "01011|11003"]
    with pytest.raises(sa.InputError, match="one column of codes each"):
        sa.service_areas(flows, n_areas=2, layer=layer, on=("GEOID", PARTS))


@pytest.mark.parametrize("by", [None, "sex"])
@pytest.mark.parametrize("on", [(PARTS, "fips"), ("GEOID", PARTS), PARTS])
def test_survey(layer, on, by):
    sample = pd.DataFrame(layer[PARTS]).assign(fips=FIPS).loc[np.repeat(range(4), 20)]
    sample["smokes"] = np.random.default_rng(0).random(80) < np.repeat([0.2, 0.4, 0.6, 0.8], 20)
    sample["sex"] = ["f", "m"] * 40
    options = {"sample": sample, "frame": layer, "count": "units", "by": by, "draws": 200}
    joined, plain = (
        said(layer.sa.survey, "smokes", on=key, **options)[0] for key in (on, ("GEOID", "fips"))
    )
    assert joined["prop"].notna().all() and list(joined["prop"]) == list(plain["prop"])
