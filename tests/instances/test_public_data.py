"""The same network from every format, and a real GMNS data set."""

import numpy as np
import pandas as pd
import pytest

from pricetime import InputWarning, solve
from support.inputs import build

CAR = {"vot": {"kind": "constant", "value": 60}}


@pytest.mark.parametrize("form", ["TNTP", "GMNS", "CSV and OMX", "DataFrames"])
def test_sioux_falls_gives_the_published_flows_from_every_format(data, tmp_path, form):
    tntp, gmns = data / "tntp", data / "gmns" / "path4gmns-siouxfalls"
    frame = pd.read_csv(tntp / "SiouxFalls_net.tntp", sep="\t", skiprows=8).iloc[:, 1:-1]
    frame.to_csv(tmp_path / "links.csv", index=False)
    links, trips = {
        "TNTP": (tntp / "SiouxFalls_net.tntp", tntp / "SiouxFalls_trips.tntp"),
        "GMNS": (gmns / "link.csv", gmns / "demand.csv"),
        "CSV and OMX": (tmp_path / "links.csv", data / "omx" / "SiouxFalls.omx"),
        "DataFrames": (frame, pd.read_csv(tntp / "csv" / "SiouxFalls_od.csv")),
    }[form]
    result = solve(build(links, trips, CAR), "pet", gap=1e-12)
    published = np.loadtxt(tntp / "SiouxFalls_flow.tntp", skiprows=1)[:, 2]
    assert result.links.flow.to_numpy() == pytest.approx(published, rel=1e-6)


def test_lima_has_its_unit_slip_flagged_and_solves(data):
    files = data / "gmns" / "lima" / "link.csv", data / "gmns" / "lima" / "demand.csv"
    with pytest.warns(InputWarning, match='probably in feet.*length_unit = "ft"'):
        build(*files, zones="node_id")
    scenario = build(*files, zones="node_id", length_unit="ft")
    assert scenario.network.link_ids[0] == "1 100002"
    assert scenario.network.free_time[0] == pytest.approx(277 / 5280 / 25 * 60)
    result = solve(scenario, "pet")
    total = result.od.trips.sum() + scenario.classes[0].intrazonal_trips
    assert total == pytest.approx(pd.read_csv(files[1]).total.sum())
    assert 2 < np.average(result.od.mean_time, weights=result.od.trips) < 30
