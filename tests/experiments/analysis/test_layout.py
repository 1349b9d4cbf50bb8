from itertools import product

from experiments.analysis.layout import views
from experiments.analysis.results import Results


def found(folder, configs, curve_keys=()):
    for config in configs:
        folder.add("ssca", [1.0, 2.0], config)
    results = Results(folder.store().path)
    rows = results.rows()
    result = list(views(rows, results.labels, curve_keys))
    assert {row for view in result for row in view.rows} == set(rows)
    assert all(len(rows) == 2 for view in result for cell in view.cells.values() for rows in cell.values())
    return result


def test_a_grid_is_drawn_along_its_longest_axis(folder):
    grid = [{"system.users": K, "rf.bits": bits} for K, bits in product((12, 4, 8), (1, 3))]
    result = found(folder, grid)
    assert [(view.axis, view.facet) for view in result] == [
        (("system.users",), (("rf.bits", b),)) for b in (1, 3)
    ]
    assert [place[0][1] for place in result[0].cells] == [4, 8, 12]


def test_sweeps_that_cross_give_one_view_each(folder):
    users = [{"system.users": K, "channel.paths": 6} for K in (2, 4, 8)]
    result = found(folder, users + [{"channel.paths": paths} for paths in (2, 10)])
    assert [(view.axis, len(view.cells)) for view in result] == [
        (("system.users",), 3),
        (("channel.paths",), 3),
    ]


def test_keys_that_come_with_an_option_are_no_axis(folder):
    (view,) = found(
        folder, [{"rf.bits": 1}, {"rf.bits": 3}, {"rf.name": "full_codebook", "rf.oversampling": 1}]
    )
    assert view.axis == ("rf.name", "rf.bits")
    assert not view.numeric


def test_keys_that_move_together_share_a_view(folder):
    (view,) = found(folder, [{"system.users": n, "system.chains": 2 * n} for n in (2, 4, 8)])
    assert view.axis == ("system.chains", "system.users")


def test_problems_never_share_a_view(folder):
    assert len(found(folder, [{"problem.name": name} for name in ("sum_rate", "pfs")])) == 2


def test_the_reference_is_the_centre_of_the_solver_settings(folder):
    settings = [(0.1, 0.5), (1, 0.5), (10, 0.5), (1, 0.2)]
    (view,) = found(folder, [{"solver.tau": tau, "solver.rho": rho} for tau, rho in settings])
    assert dict(view.reference.settings) == {"solver.tau": 1, "solver.rho": 0.5}
    assert sorted(one.label for one in view.series) == [
        "SSCA",
        "SSCA, rho=0.2",
        "SSCA, tau=0.1",
        "SSCA, tau=10",
    ]


def test_an_experiment_can_make_curves_of_a_key(folder):
    grid = [{"system.users": K, "rf.bits": bits} for K, bits in product((4, 8), (3, None))]
    (view,) = found(folder, grid, ["rf.bits"])
    assert [one.label for one in view.series] == ["SSCA", "SSCA, 3 bits"]


def test_numbers_stay_numbers_beside_a_list(folder):
    configs = [{"problem.target_rate": rate} for rate in (10.0, 2.0, [1.0, 2.0])]
    (view,) = found(folder, configs)
    assert [place[0][1] for place in view.cells] == [2.0, 10.0, (1.0, 2.0)]


def test_a_label_has_one_meaning_in_a_folder(folder):
    folder.add("ssca", [1.0, 2.0], {"solver.tau": 0.5, "problem.name": "pfs"})
    for users in (2, 4):
        folder.add("ssca", [1.0, 2.0], {"solver.tau": 1, "system.users": users})
    assert [[one.label for one in view.series] for view in found(folder, [])] == [["SSCA, tau=0.5"], ["SSCA"]]
