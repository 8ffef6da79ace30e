"""A large community through the whole workflow."""

import numpy as np
import pytest
from helpers import command, quietly
from ruamel.yaml import YAML

import ecosweep

MODEL = {
    "indices": {"i": 18, "j": "i"},
    "state": {"x_i": 0.3},
    "parameters": {"a_ij": {"table": "a.csv"}, "c": 0.5, "s": 0.2},
    "equations": {"x_i": "x_i*(1 - x_i - sum_{j != i}(a_ij^c*x_j))*dt + s*x_i*dW_i"},
}
SETTINGS = {"grid": {"c": [1, 2], "s": [0.2, 1.6]}, "replicates": 16, "horizon": 40}


@pytest.mark.long
def test_a_run_can_be_made_again_from_its_own_file(tmp_path):
    table = np.random.default_rng(1).uniform(0, 0.5, (18, 18))
    np.savetxt(tmp_path / "a.csv", table, delimiter=",")
    YAML().dump({"sweeps": {"map": {"model": MODEL, **SETTINGS}}}, tmp_path / "s.yaml")
    command("run", "s.yaml", "--cores", 2, cwd=tmp_path)
    (tmp_path / "a.csv").unlink()
    command("verify", "results", cwd=tmp_path)
    folder = tmp_path / "results" / "map"
    assert {each.stem for each in folder.glob("figures/*.png")} == {
        "phase_diagram",
        "extinction_probability",
        "rank_abundance",
    }
    stored = YAML(typ="safe").load(folder / "sweep.yaml")["sweeps"]["map"]
    first, again = ecosweep.open_results(folder), quietly(**stored)
    for name in ("mean", "measured_rate", "invasion_rate", "richness"):
        assert first[name].values.tobytes() == again[name].values.tobytes(), name
    assert (first["theory_richness"].sel(s=1.6) == 0).all()
    assert not first.attrs["warnings"].count("fault")


def test_the_figures_of_many_species():
    settings = {"parameters": {"n": 24}, "replicates": 8, "horizon": 20}
    summary = quietly("random_community", {"s": [0.2, 0.8]}, **settings)
    richness = ecosweep.plot(summary).axes[0]
    assert (
        richness.lines[1].get_ydata().tolist()
        == summary["theory_richness"].values.tolist()
    )
    ranks = ecosweep.plot(summary, "rank_abundance").axes[0].lines
    assert ranks[1].get_ydata().tolist() == sorted(summary["mean"].values[1])[::-1]
    (image,) = ecosweep.plot(summary, "members").axes[0].images
    assert image.get_array().shape == (24, 1001)
    with pytest.raises(ecosweep.InputError, match="so many species"):
        ecosweep.plot(summary, "risk_over_time")
