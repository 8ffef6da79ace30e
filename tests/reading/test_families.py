"""Indices, members, sums and tables, as they are typed, printed and saved."""

import numpy as np
import pytest
from helpers import blocks, model, paths_of
from ruamel.yaml import YAML
from scipy.stats import kstest

import ecosweep
from ecosweep.cli import main
from ecosweep.model.sde.one_cell import OneCell
from ecosweep.model.spec.display import equations_in_print
from ecosweep.plan.load import sweep_of
from ecosweep.reading.evaluate import evaluate

A = np.array([[1.0, 2, 3], [4, 5, 6], [7, 8, 10]])
X = np.array([0.5, 1.0, 1.5])


def family(equations, parameters=None, indices=None, **more):
    given = {"n": 3, "a_ij": {"table": A}} | (parameters or {})
    own = model({"x_i": "i/2"}, equations, given, **more)
    return own | {"indices": indices or {"i": "n", "j": "i", "k": "i"}}


def drifts(content, **settings):
    """At the start."""
    sweep = sweep_of(content, **settings)
    system, points = sweep.system, sweep.points
    if not sweep.is_kept_whole:
        values = {**points.constants, **system.state(points.start), "t": 0}
        return np.hstack([evaluate(each, values) for each in system.drift])
    template = system.template
    state, cell = template.member_state(points.start[0]), OneCell(template, points, 0)
    pairs = zip(template.drift, template.members, strict=True)
    return np.hstack(
        [cell.value(each, state) + np.zeros(len(own)) for each, own in pairs]
    )


@pytest.fixture(params=["written out", "whole"])
def both_ways(request, keep_whole):
    if request.param == "whole":
        keep_whole()


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("sum_j(a_ij*x_j)", A @ X),
        ("sum_j(a_ji*x_j)", A.T @ X),
        ("sum_{j != i}(a_ij*x_j)", A @ X - np.diag(A) * X),
        ("sum_{j < i}(a_ij*x_j)", np.tril(A, -1) @ X),
        ("sum_{j != i}(x_j/abs(i - j))", [1.75, 2, 1.25]),
        ("sum_j(x_j)^2", [9, 9, 9]),
        ("sum_j(a_ij*(x_j - x_i))", A @ X - A.sum(axis=1) * X),
        ("sum_j(a_ij*x_j/(1 + sum_k(a_jk*x_k)))", A @ (X / (1 + A @ X))),
        ("sum_j(x_j/(x_i + x_j))", (X / np.add.outer(X, X)).sum(axis=1)),
        ("prod_{j != i}(x_j)", [1.5, 0.75, 0.5]),
        ("a_ii*x_1 + a_1_2*x_n", np.diag(A) / 2 + 3),
        (r"\sum_{j=1}^{n} a_{ij} x_j(t) - x_i", A @ X - X),
        (
            r"\sum\limits_{j=1, j \neq i}^n a_{i,j} x_j^2",
            (A - np.diag(np.diag(A))) @ X**2,
        ),
        (r"\sum_{j=i+1}^{N} x_j", [2.5, 1.5, 0]),
        (r"\sum_{j,k=1}^{n} a_{jk} x_j x_k", [X @ A @ X] * 3),
        (r"\frac{x_i}{\sum_j x_j}", X / 3),
        ("Σ_j a_ij x_j", A @ X),
    ],
)
def test_sums(term, expected, both_ways):
    assert drifts(family({"x_i": f"({term})*dt"})) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ends", "expected"),
    [
        ("periodic", [16, 6.5, 10.5]),
        ("zero", [1, 6.5, 10]),
        ("reflect", [6, 6.5, 11.5]),
    ],
)
def test_neighbours(ends, expected, both_ways):
    indices = {"i": {"size": 3, "ends": ends}, "j": "i"}
    content = family({"x_i": "(x_{i+1} + 10*x_{i-1})*dt"}, indices=indices)
    assert drifts(content) == pytest.approx(expected)


def test_a_printed_chain_with_its_own_ends(both_ways):
    chain = r"""
    dx_1 &= x_1(a_{10} - a_{12}x_2)dt \\
    dx_i &= x_i(-a_{i0} + a_{i,i-1}x_{i-1} - a_{i,i+1}x_{i+1})dt, i = 2,\dots,n-1 \\
    dx_n &= x_n(-a_{n0} + a_{n,n-1}x_{n-1})dt
    """
    values = {"n": 4, "a_10": 2, "a_i0": 0.1, "a_{i,i+1}": 1, "a_{i,i-1}": 0.6}
    content = {"indices": {"i": "n"}, **model({"x_i": "i"}, chain, values)}
    assert drifts(content) == pytest.approx([0, -5, -8.7, 6.8])


def test_members_are_set_by_a_sweep_and_on_an_axis(both_ways):
    content = family({"x_i": "r_i*x_i*dt"}, {"r_i": 1, "r_2": 2})
    changes = {"parameters": {"r_i": "10*i", "n": 4, "a_ij": 0}, "initial": {"x_4": 1}}
    assert drifts(content, **changes) == pytest.approx([5, 2, 45, 40])
    assert drifts(content, grid={"r_3": [7], "x_1": [3]}) == pytest.approx([3, 2, 10.5])
    assert drifts(content, grid={"r_i": [4], "x_i": [2]}) == pytest.approx([8, 4, 8])
    assert drifts(content, cases=[{"r_1": 6, "x_2": 4}]) == pytest.approx([3, 8, 1.5])


def test_names_that_only_look_like_members():
    content = family({"x_i": "(S_in + p_i*pi)*dt"}, {"S_in": 2, "p_i": "i"})
    assert drifts(content) == pytest.approx(2 + np.pi * np.arange(1, 4))
    plain = model({"x_i": 1}, {"x_i": "(r_i + sum*i)*dt"}, {"r_i": 1, "sum": 2, "i": 3})
    assert drifts(plain) == pytest.approx([7])


STAGES = {"i": ["egg", "larva", "adult"], "j": "i"}


@pytest.mark.parametrize(
    "text",
    [
        "1,2,3\n4,5,6\n7,8,10\n",
        '"","egg","larva","adult"\n"egg",1,2,3\n"larva",4,5,6\n"adult",7,8,10\n',
        '"V1" "V2" "V3"\n"1" 1 2 3\n"2" 4 5 6\n"3" 7 8 10\n',
        ",0,1,2\n0,1,2,3\n1,4,5,6\n2,7,8,10\n",
        "\ufeff;adult;egg;larva\r\nlarva;6,0;4;5\r\nadult;10;7;8\r\negg;3;1;2\r\n",
    ],
    ids=["bare", "write.csv", "write.table", "pandas", "spreadsheet"],
)
def test_tables_as_they_are_saved(text, tmp_path):
    (tmp_path / "a.csv").write_text(text, newline="")
    content = family(
        {"x_i": "sum_j(a_ij*x_j)*dt"}, {"a_ij": {"table": "a.csv"}}, STAGES
    )
    YAML().dump(content, tmp_path / "model.yaml")
    loaded = ecosweep.load_model(tmp_path / "model.yaml")
    assert loaded.species == ["x_egg", "x_larva", "x_adult"]
    assert drifts(loaded) == pytest.approx(A @ X)


@pytest.mark.parametrize(
    "matrix",
    [
        ",ash,elm,oak\nash,1,2,3\nelm,4,5,6\noak,7,8,10\n",
        "ash,elm,oak\n1,2,3\n4,5,6\n7,8,10\n",
        ",ash,elm,oak\n1,1,2,3\n2,4,5,6\n3,7,8,10\n",
        ",V1,V2,V3\nash,1,2,3\nelm,4,5,6\noak,7,8,10\n",
    ],
    ids=["both sides", "a header alone", "numbered rows", "numbered columns"],
)
def test_two_tables_of_numbered_members_must_list_them_alike(matrix, both_ways):
    def community(growth, indices=None):
        tables = {"a_ij": {"table": matrix}, "r_i": {"table": growth}}
        return family({"x_i": "(r_i + sum_j(a_ij*x_j))*dt"}, tables, indices)

    alike, resorted = "ash,1\nelm,2\noak,3\n", "ash,1\noak,3\nelm,2\n"
    assert drifts(community(alike)) == pytest.approx([1, 2, 3] + A @ X)
    with pytest.raises(ecosweep.InputError, match=r"member 2 in this .* member 3 in"):
        ecosweep.load_model(community(resorted))
    named = community(resorted, {"i": ["oak", "ash", "elm"], "j": "i"})
    order = [2, 0, 1]
    assert drifts(named) == pytest.approx([3, 1, 2] + A[np.ix_(order, order)] @ X)


@pytest.mark.parametrize(
    "text",
    [
        ",X3,X1,X2\n3,10,7,8\n1,3,1,2\n2,6,4,5\n",
        ",X30,X10,X20\n10,3,1,2\n20,6,4,5\n30,10,7,8\n",
    ],
    ids=["the members' numbers", "codes"],
)
def test_the_columns_that_r_has_prefixed_are_matched_to_the_rows(text):
    content = family({"x_i": "sum_j(a_ij*x_j)*dt"}, {"a_ij": {"table": text}})
    assert drifts(content) == pytest.approx(A @ X)


def test_a_correlation_of_some_members_is_not_given_to_all():
    content = family(
        {"x_i": "x_i*(dW_i + dB_i)"},
        {"n": 40},
        {"i": {"size": "n", "ends": "zero"}, "j": "i"},
        correlations=[["dW_{i+1}", "dB_{i+1}", 0.6]],
    )
    del content["parameters"]["a_ij"]
    with pytest.raises(ecosweep.InputError, match="needs the model to be written out"):
        ecosweep.load_model(content)


@pytest.mark.parametrize(
    "text",
    [
        '"","species","r"\n"1","adult",3\n"2","egg",1\n"3","larva",2\n',
        ",species,r\n0,adult,3\n1,egg,1\n2,larva,2\n",
        "r,species\n3,adult\n1,egg\n2,larva\n",
        "moves,K,r,species\nyes,7,3,adult\nno,8,1,egg\nyes,9,2,larva\n",
        ",moves,r\n0,no,1\n1,yes,2\n2,yes,3\n",
    ],
    ids=["write.csv", "pandas", "names last", "among others", "no names"],
)
def test_a_vectors_names_count_in_whichever_column_they_stand(text):
    content = family({"x_i": "r_i*dt"}, {"r_i": {"table": text}}, STAGES)
    assert drifts(content) == pytest.approx([1, 2, 3])


def test_a_random_table_keeps_its_entries_and_has_its_law():
    def entries(n, seed):
        content = {
            "indices": {"i": n},
            **model(
                {"x_i": 1},
                {"x_i": "z_i*dt"},
                {"z_i": {"random": "normal(1, 2)", "seed": seed}},
            ),
        }
        return drifts(content)

    many = entries(3000, 1)
    assert kstest(many, "norm", (1, 2)).pvalue > 0.001
    assert entries(3, 1) == pytest.approx(many[:3], rel=1e-14)
    assert abs(np.corrcoef(many, entries(3000, 2))[0, 1]) < 4 / np.sqrt(3000)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (family({"x_i": "x_j*dt"}), "the index j has no value here"),
        (family({"x_i": "x_{i+1}*dt"}), "does not exist"),
        (family({"x_i": "x*dt"}), "'x' is a family"),
        (family({"x_1": "x_1*dt"}), "'x_2' has no equation"),
        (family({"x_i": "r_i*dt"}, {"r_i": 1, "r_7": 2}), "'r_7' is beyond the last"),
        (family({"x_i": r"\sum_{j=0}^n x_j dt"}), "indices count from 1"),
        (family("dx_i = x_i dt, i = 2, ..., n"), "the equations are for i = 2 to n"),
        (family({"x_i": "a_ii*dt"}, {"a_ij": {"table": A[:2]}}), "shape 2 × 3.* 3 × 3"),
        (
            family(
                {"x_i": "r_i*dt"},
                {"r_i": {"table": "egg,1\npupa,2\nadult,3\n"}},
                STAGES,
            ),
            "'pupa' matches no member",
        ),
        (
            family({"x_i": "r_i*dt"}, {"r_i": {"table": "egg,1\nadult,3\n"}}, STAGES),
            "no entry for larva",
        ),
        (
            family(
                {"x_i": "r_i*dt"}, {"r_i": {"table": "n,g,se\na,1,0\nb,2,0\nc,3,0\n"}}
            ),
            "none is headed 'r'",
        ),
        (family({"x_i": "r_i*dt"}, {"r_i": "growth.csv"}), "write {table: growth.csv}"),
        (family({"x_i": "dt"}, {"n": 10**6}), "outside the limit"),
        (
            family(
                {"x_i": "dt"}, impulses=[{"at": [1], "set": {"x_i": "(2 - i)*x_i"}}]
            ),
            "always makes 'x_.' negative",
        ),
        (
            family({"x_i": "sum_j(x_j*dW_j)"}, {"n": 40}),
            "needs the model to be written out",
        ),
        (model({"x": 1}, {"x": "r*dt"}, {"r": {"table": [1]}}), "this is no family"),
    ],
)
def test_mistakes_are_refused_by_name(content, message, both_ways):
    with pytest.raises(ecosweep.InputError, match=message):
        ecosweep.load_model(content)


def test_a_size_cannot_be_an_axis():
    with pytest.raises(ecosweep.InputError, match="'n' sets how many members"):
        sweep_of("random_community", {"n": [10, 20]})


@pytest.mark.parametrize("rate", ["sum_j(x_j)", "x_2"])
def test_switching_that_depends_on_members_is_written_out_or_refused(rate):
    switching = {"generator": [[f"-{rate}", rate], [1, -1]]}

    def of_size(n):
        parameters = {"n": n, "a_ij": 0, "r": [1, -1]}
        return family({"x_i": "r*x_i*dt"}, parameters, switching=switching)

    assert not sweep_of(of_size(17)).is_kept_whole
    with pytest.raises(ecosweep.InputError, match="switching that depends on the mem"):
        ecosweep.load_model(of_size(40))


def test_a_family_is_shown_as_one_equation():
    loaded = ecosweep.load_model("random_community")
    assert equations_in_print(loaded.spec, loaded.place) == [
        "dx_i = x_i (1 − x_i − Σ_(j ≠ i)(a_ij x_j)) dt + σ x_i dW_i",
        "i, j = 1, …, n",
    ]


def test_init_drafts_the_keys(tmp_path):
    (tmp_path / "pasted.tex").write_text(
        r"dx_i(t) = x_i(t)\left[b_i - \sum_{j=1}^{m} a_{ij} x_j(t)\right]dt"
        r" + \sigma_i x_i(t) dB_i(t), \quad i = 1, \dots, m"
    )
    assert (
        main(["init", str(tmp_path / "new"), "--from", str(tmp_path / "pasted.tex")])
        == 0
    )
    drafted = YAML(typ="safe").load(tmp_path / "new" / "model.yaml")
    assert drafted["indices"] == {"i": "m", "j": "i"}
    assert list(drafted["parameters"]) == ["m", "b_i", "a_ij", "sigma_i"]
    drafted["parameters"] |= {"b_i": 1, "a_ij": 0.1, "sigma_i": 0}
    assert drifts(drafted) == pytest.approx([0.5] * 5)
    assert (
        "sigma_i"
        in YAML().load(tmp_path / "new" / "sweep.yaml")["sweeps"]["map"]["grid"]
    )


def test_the_models_of_the_manual():
    counts = [
        len(ecosweep.load_model(YAML(typ="safe").load(text)).species)
        for text in blocks("families.md", "yaml")
    ]
    assert counts == [30, 3, 1]


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        (
            r"dx_i = \sum_{\alpha=1}^{M} a_{i\alpha} x_\alpha dt, \quad i = 1,\dots,n",
            A @ X,
        ),
        (
            r"dx_\alpha = a_{\alpha\alpha} x_\alpha dt, \quad \alpha = 1, \dots, M",
            np.diag(A) * X,
        ),
        (r"dx^i_t = \sum_j a_{ji} x_t^{j} dt", A.T @ X),
        (r"dx_1 = 2 dt \\ dx_{i+1} = 3 x_i dt, \quad i = 1, \dots, n-1", [2, 1.5, 3]),
    ],
)
def test_other_ways_to_print_an_index(printed, expected, both_ways):
    content = family(printed, indices={"i": "n", "j": "i", "alpha": "i"})
    assert drifts(content) == pytest.approx(expected)


def test_init_keeps_single_members_and_a_size_that_is_a_number(tmp_path):
    (tmp_path / "pasted.tex").write_text(
        r"dX_1 = X_1(a_{10} - a_{11}X_1 - a_{12}X_2)dt \\"
        r"dX_i = X_i(-a_{i0} + a_{i,i-1}X_{i-1})dt, \quad i = 2, \dots, 12"
    )
    assert (
        main(["init", str(tmp_path / "new"), "--from", str(tmp_path / "pasted.tex")])
        == 0
    )
    drafted = YAML(typ="safe").load(tmp_path / "new" / "model.yaml")["parameters"]
    assert drafted == {"n": 12} | dict.fromkeys(["a11", "a12", "a_i0", "a_{i,i-1}"])


def test_a_start_on_an_axis_is_not_taken_for_the_variable(both_ways):
    shifted = {"indices": {"i": 2}, "state": {"x_i": 1, "y_i": 1}}
    shifted["next"] = {"x_i": "2*x_i", "y_i": "x_i"}
    final = paths_of(shifted, {"x_i": [3]}, replicates=1, horizon=4)["final"]
    assert final.ravel() == pytest.approx([48, 48, 24, 24])
