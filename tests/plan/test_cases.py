"""Tables of cases as people save them, samples, and what is drawn from them."""

import csv
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import command, contents, logistic, model, note, quietly, write_sweep
from scipy.stats import pearsonr, rankdata

import ecosweep
from ecosweep.analysis.sensitivity import partial_correlations
from ecosweep.cli import main
from ecosweep.plan.load import load_sweeps, sweep_from, sweep_of
from ecosweep.store.results import case_columns

CASES = {"sigma1": [0.5, 1.25], "K": [2.0, 1500.0]}
SAMPLE = {
    "size": 200,
    "ranges": {"r": {"from": 0.01, "to": 1, "scale": "log"}, "s": [0, 1], "b": [1, 2]},
}


def loaded(folder, text, encoding="utf-8"):
    (folder / "sets.csv").write_bytes(text.encode(encoding))
    return load_sweeps(write_sweep(folder, grid={}, cases="sets.csv")).sweeps[0]


@pytest.mark.parametrize(
    ("text", "encoding", "labels"),
    [
        ("sigma1,K\n0.5,2\n1.25,1500", "utf-8", {}),
        ('"","sigma1","K"\n"1",0.5,2\n"2",1.25,1500\n', "utf-8", {}),
        ('"sigma1" "K"\n"1" 0.5 2\n"2" 1.25 1500\n', "utf-8", {}),
        ('"sigma1","K"\n"1",0.5,2\n"2",1.25,1500\n', "utf-8", {}),
        (",sigma1,K\n0,0.5,2.0\n1,1.25,1.5e3\n", "utf-8", {}),
        (
            "Fits of 2024;;\r\n;;\r\nσ₁;K;\r\n0,5;2;\r\n;;\r\n1,25;1500;\r\n",
            "utf-8-sig",
            {},
        ),
        ("sep=;\nsigma_1;K\n0,5;2\n1,25;1500\n", "utf-8", {}),
        ('sigma1,K\n"0,5",2\n"1,25",1500\n', "utf-8", {}),
        (
            "# drawn by Stan\n#  seed = 1\nsigma1, K\n# adapted\n0.5, 2\n1.25, 1500\n",
            "utf-8",
            {},
        ),
        (
            "σ1\tK\tspecies\n0.5\t2\t007\n1.25\t1500\tNA\n",
            "utf-16",
            {"label_species": ["007", "NA"]},
        ),
        (
            'site name,sigma1,K\n"Bad Tölz, ""Süd""",0.5,2\n#2,1.25,1500\n',
            "cp1252",
            {"site_name": ['Bad Tölz, "Süd"', "#2"]},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::ecosweep.EcosweepWarning")
def test_tables_as_they_are_saved(tmp_path, text, encoding, labels):
    design = loaded(tmp_path, text, encoding).design
    assert {name: values.tolist() for name, values in design.cases.items()} == CASES
    assert design.labels == labels


def test_one_column_with_decimal_commas(tmp_path):
    assert loaded(tmp_path, "sigma1\n0,5\n1,25\n").design.cases["sigma1"].tolist() == [
        0.5,
        1.25,
    ]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("sigma1,K\n0.5,2\n\n0.7,NA\n", ["line 4", "row 2", "column 'K'", "`NA`"]),
        ("Sigma1,K\n0.5,2\nNA,3\n", ["row 2", "column 'Sigma1'", "`NA`"]),
        ("Sigma1,SIGMA1\n0.5,2\n", ["repeated"]),
        ("sigma1,K\n0.5,\n", ["row 1", "column 'K'", "empty"]),
        ("sigma1,K\n5%,1\n", ["column 'sigma1'", "`5%`"]),
        ('sigma1,K\n1,"67,000"\n', ["67000 or 67.000"]),
        ("sigma1;K\n0,5;1.500\n0,7;2\n", ["`1.500` has another mark"]),
        ("sigma1;K\n1;1.500\n1;800\n", ["1500 or 1.500"]),
        ("site,K\nA,1\nB,2\nTotal,3\n", ["line 4", "totals"]),
        ("sigma1,K\n0,5,2\n", ["more cells than the header"]),
        ("sigma1,bta\n0.5,2\n", ["did you mean 'beta'"]),
        ("sigma1,σ1\n0.5,2\n", ["repeated"]),
        ("u,v\n0.5,2\n", ["no column"]),
        ("sigma1,K\n", ["0 rows"]),
        ("sigma1,K\n0.5,0\n", ["not finite", "K = 0"]),
    ],
)
def test_a_bad_table_is_refused_by_row_and_column(tmp_path, text, said):
    with pytest.raises(ecosweep.InputError) as error:
        loaded(tmp_path, text)
    assert all(words in str(error.value) for words in [*said, "Fix: "]), error.value


def test_numbers_that_the_model_does_not_use_are_warned_of(tmp_path):
    assert any(
        "lp" in warning
        for warning in loaded(tmp_path, "lp__,K\n-3.2,2\n-4,3\n").warnings()
    )


@pytest.mark.parametrize("header", ["Sigma1,K", "SIGMA_1,k", "Σ₁,K"])
def test_headings_in_another_letter_case_are_read_with_a_note(tmp_path, header):
    sweep = loaded(tmp_path, f"{header}\n0.5,2\n1.25,1500\n")
    for each in (sweep, sweep_from("again", sweep.as_written())):
        assert {name: c.tolist() for name, c in each.design.cases.items()} == CASES
        assert f"'{header.split(',')[0]}' as sigma1" in " ".join(each.warnings())


def test_results_name_such_columns_as_the_model_does():
    table = "B,R,X(0),b\n7,1,2,1\n8,0.1,3,2\n"
    summary = quietly(logistic(), cases=table, replicates=4, horizon=9)
    assert case_columns(summary) == ["r", "x", "b"]
    assert ecosweep.plot(summary).axes[0].get_xlabel() in ("r", "x(0)")
    assert ecosweep.plot(summary.sel(case=1)).axes[0].get_xlabel() == "t"


def test_a_member_of_a_family_is_read_in_another_letter_case():
    family = model(
        {"x_i": 1}, {"x_i": "x_i*(r_i - x_i)*dt"}, {"r_i": 1}, indices={"i": 3}
    )
    assert list(sweep_of(family, cases="R_2,X_3\n1,2\n").design.cases) == ["r_2", "x_3"]


@pytest.mark.parametrize(
    ("text", "cases", "labels"),
    [
        ("R,s\nnorth,1\n", ["s"], ["R"]),
        ("R,r\n5,1\n", ["r"], ["R"]),
        ("X.,r\n5,1\n", ["r"], ["label_X"]),
    ],
)
def test_a_label_may_differ_from_a_name_in_case_alone(text, cases, labels):
    design = sweep_of(logistic(), cases=text).design
    assert (list(design.cases), list(design.labels)) == (cases, labels)


def test_letter_case_is_not_guessed_where_two_names_differ_in_it_alone():
    twins = model(
        {"S": 1},
        {"S": "S*(mu - Mu*S)*dt + s*beta*S*dW"},
        {"mu": 1, "Mu": 1, "s": 0.1, "beta": 1},
    )
    assert list(sweep_of(twins, cases="Mu,S\n1,2\n").design.cases) == ["Mu", "S"]
    for header, said in (("MU,beta", "mu or Mu"), ("BETA,S", "s or S")):
        with pytest.raises(ecosweep.InputError, match=said):
            sweep_of(twins, cases=f"{header}\n1,2\n")


def test_a_case_has_the_bits_of_the_same_cell_of_a_grid():
    settings = {"replicates": 32, "horizon": 30}
    grid = quietly(
        logistic(), {"r": [0.1, 1 / 3], "x": [0.5, 2], "s": [0.2, 0.9]}, **settings
    )
    frame = pd.DataFrame(
        {"r": [1 / 3, 0.1], "x": [0.5, 2]},
        index=pd.Index(["north", "south"], name="site"),
    )
    for cases in (frame, frame.reset_index().to_dict("records")):
        summary = quietly(logistic(), {"s": [0.2, 0.9]}, cases=cases, **settings)
        assert summary["mean"].dims == ("case", "s", "species")
        assert summary["site"].values.tolist() == ["north", "south"]
        for name in (
            "mean",
            "risk_over_time",
            "measured_rate",
            "invasion_rate",
            "exact_probability",
        ):
            assert np.array_equal(
                summary[name],
                grid[name].sel(r=summary["r"], x=summary["x"]),
                equal_nan=True,
            )


def test_an_axis_may_be_called_case():
    summary = quietly(
        logistic(),
        {"case": [0.1, 2]},
        parameters={"s": "case"},
        replicates=8,
        horizon=20,
    )
    assert summary["theory"].values.ravel().tolist() == ["persists", "extinct"]
    assert ecosweep.plot(summary).axes[-1].get_xlabel() == "case"


def test_a_sample_has_one_value_in_each_stratum():
    first, again, other = (
        sweep_of(logistic(), sample=SAMPLE, seed=seed).design.cases
        for seed in (1, 1, 2)
    )
    for shares in (first["s"], np.log(first["r"] / 0.01) / np.log(100)):
        assert np.array_equal(np.sort(np.floor(200 * shares)), np.arange(200))
    assert abs(np.corrcoef(first["s"], first["b"])[0, 1]) < 3 / np.sqrt(200)
    assert np.array_equal(first["s"], again["s"])
    assert not np.array_equal(first["s"], other["s"])


def test_partial_correlations_are_those_of_the_residual_ranks():
    random, held = np.random.default_rng(0), 0
    for _ in range(400):
        parameters = random.normal(size=(60, 3)) @ np.triu(np.ones((3, 3)))
        outcome = np.round(
            parameters[:, 0] + parameters[:, 1] + 3 * random.normal(size=60)
        )
        found = partial_correlations(parameters, outcome)
        held += found[2, 1] < 0 < found[2, 2]
    ranks, others = (
        rankdata(parameters, axis=0),
        np.column_stack([np.ones(60), rankdata(parameters[:, 1:], axis=0)]),
    )
    residuals = (
        each - others @ np.linalg.lstsq(others, each)[0]
        for each in (ranks[:, 0], rankdata(outcome))
    )
    assert found[0, 0] == pytest.approx(pearsonr(*residuals)[0], rel=1e-5)
    assert held / 400 == pytest.approx(0.95, abs=3 * np.sqrt(0.05 * 0.95 / 400))


def test_figures_over_a_sample():
    summary = quietly(logistic(), sample=SAMPLE, replicates=16, horizon=60)
    share = float((summary["r"] > summary["s"] ** 2 / 2).mean())
    assert (summary["theory"] == "persists").mean() == share
    assert note(summary, "agreement")["contradict"] == 0
    assert ecosweep.plot(summary).axes[0].get_xlabel() == "r"
    assert "persists in" in ecosweep.plot(summary, "distributions").axes[0].get_title()
    ax = ecosweep.plot(summary, "sensitivity").axes[0]
    found = dict(
        zip(
            (each.get_text() for each in ax.get_yticklabels()),
            ax.lines[0].get_xdata(),
            strict=True,
        )
    )
    assert found["r"] > 0.8 > abs(found["b"]) * 3 > -0.8 > found["s"]
    assert ecosweep.plot(summary.sel(case=3)).axes[0].get_xlabel() == "t"


@pytest.mark.long
def test_a_run_holds_its_table_and_notices_a_change(tmp_path):
    rows = [f"=site {n} {'x' * 9000},{0.1 + n / 40},{n + 1}" for n in range(30)]
    (tmp_path / "sets.csv").write_text("\n".join(["site,sigma1,K", *rows[:29]]))
    write_sweep(
        tmp_path,
        cases="sets.csv",
        grid={"sigma2": [0.1, 0.7]},
        replicates=8,
        horizon=10,
        figures={"dpi": 30},
    )
    command("run", "sweep.yaml", cwd=tmp_path)
    (tmp_path / "sets.csv").write_text("\n".join(["site,sigma1,K", *rows]))
    command("run", "sweep.yaml", cwd=tmp_path)
    results = tmp_path / "results" / "map"
    with (results / "summary.csv").open() as stream:
        header, *lines = csv.reader(stream)
    assert header[:6] == ["case", "site", "sigma1", "K", "sigma2", "species"]
    assert lines[-1][1].startswith("'=site 29")
    assert ecosweep.open_results(results)["site"].values[29].startswith("=site 29")
    assert ecosweep.open_results(results, "paths")["K"].values[-1] == 30
    assert "prey persists in" in (tmp_path / "results" / "report.html").read_text()
    assert (
        len((results / "sensitivity.csv").read_text().splitlines()) == 1 + 2 * 2 * 2 * 2
    )
    assert main(["verify", str(results)]) == 0

    (alone := tmp_path / "alone").mkdir()
    shutil.copy(results / "sweep.yaml", alone)
    command("run", "sweep.yaml", cwd=alone)
    assert contents(alone / "results" / "map") == contents(results)


def test_python_takes_dictionaries_and_series():
    loaded_model = ecosweep.load_model(logistic())
    values = pd.Series({"r": 0.3, "s": 0.2})
    assert ecosweep.predict(loaded_model, values).rate("x") == pytest.approx(0.28)
    assert ecosweep.critical_values(loaded_model, "s", values)[
        0
    ].value == pytest.approx(np.sqrt(0.6))
    assert quietly(loaded_model, parameters=values, replicates=4, horizon=9)[
        "invasion_rate"
    ] == pytest.approx(0.28)


def test_results_can_be_saved_again(finished, tmp_path):
    cubes = [
        ecosweep.open_results(finished / "results" / "map", store)
        for store in ("summary", "paths")
    ]
    cubes.append(
        quietly(
            logistic(),
            cases=[{"r": 1, "site": "é"}, {"r": 2, "site": "b"}],
            replicates=4,
            horizon=9,
        )
    )
    for number, cube in enumerate(cubes):
        cube.to_zarr(tmp_path / f"{number}.zarr")
        cube.to_netcdf(tmp_path / f"{number}.nc")
        for again in (
            xr.open_zarr(tmp_path / f"{number}.zarr"),
            xr.load_dataset(tmp_path / f"{number}.nc"),
        ):
            assert again["mean"].load().equals(cube["mean"].load())
            assert (
                "theory" not in cube
                or again["theory"].values.tolist() == cube["theory"].values.tolist()
            )


def test_curves_go_by_their_labels_as_text():
    names = [r"$\frac{a$", "_Birch"]
    summary = quietly(
        logistic(),
        cases=[{"site": name, "r": r} for name, r in zip(names, (1, 0), strict=True)],
        replicates=8,
        horizon=5,
    )
    figure = ecosweep.plot(summary, "risk_over_time")
    figure.canvas.draw()
    assert [
        text.get_text().removeprefix("site = ")
        for text in figure.axes[0].get_legend().get_texts()
    ] == names
