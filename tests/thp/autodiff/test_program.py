"""The code that runs is the code that was written. The right rates come from plain NumPy."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import thp
from tests.thp.autodiff.links import Holding, ridge

F, P = np.exp(2j * np.pi * np.random.default_rng(0).random((16, 4))) / 4, np.array([1.0, 2, 3])
LOADING = None


@dataclass(slots=True)
class InSlot(thp.Link):
    loading: float

    def baseband(self, E, gram, p, alpha):
        return ridge(E, self.loading)


@dataclass
class Unhashable(thp.Link):
    loading: float
    baseband = InSlot.baseband


class InClass(thp.Link):
    loading = None
    baseband = InSlot.baseband


class InGlobal(thp.Link):
    def baseband(self, E, gram, p, alpha):
        return ridge(E, LOADING)


class InLargeArray(thp.Link):
    weights = np.zeros((16, 16))  # from JAX 0.12.1 on, the compiler's text lacks so large a constant

    def baseband(self, E, gram, p, alpha):
        return ridge(E, (jnp.asarray(self.weights) * abs(gram).sum()).mean() / abs(gram).sum())


@pytest.mark.parametrize("place", ["slot", "dataclass", "class", "global", "array", "lambda"])
def test_a_changed_number_changes_the_rates_wherever_it_is_kept(plain, monkeypatch, place):
    H, kept = plain.draw(5), {"class": InClass(), "global": InGlobal(), "array": InLargeArray()}
    for loading in 0.01, 100.0, 0.01:
        monkeypatch.setattr(InClass, "loading", loading)
        monkeypatch.setitem(globals(), "LOADING", loading)
        InLargeArray.weights[:] = loading
        new = {"slot": InSlot(loading), "dataclass": Unhashable(loading)}
        link = (kept | new | {"lambda": Holding(lambda E, p, a=loading: ridge(E, a))})[place]
        np.testing.assert_allclose(thp.rates(H, F, P, 1.0, link=link), plain.rates(H, F, P, loading))


def test_a_second_solve_sees_a_changed_global(plain, monkeypatch):
    H, link = plain.draw(20), InGlobal()
    for loading in 0.01, 100.0:
        monkeypatch.setitem(globals(), "LOADING", loading)
        design = thp.solve(H, chains=4, link=link)
        np.testing.assert_allclose(design.rates(H), plain.rates(H, design.F, design.p, loading), atol=1e-9)


def test_a_link_that_switches_at_some_power_does_so(plain):
    H, link = plain.draw(20), Holding(lambda E, p: jnp.where(p.sum() > 10**2.5, ridge(E, 0), E.conj().T))
    for scale, alpha in (1, 1e12), (100, 0):
        rates = thp.rates(H, F, scale * P, 1.0, link=link)
        np.testing.assert_allclose(rates, plain.rates(H, F, scale * P, alpha))
    own, zf = (thp.solve(H, chains=4, power_db=30, link=each) for each in (link, "zf"))
    assert own.rates(H).mean() == pytest.approx(zf.rates(H).mean(), rel=0.01)


def test_a_link_may_print(plain, capfd):
    def printing(E, p):
        jax.debug.print("the first power is {}", p[0])
        return ridge(E, 0.5)

    H = plain.draw(8)
    design = thp.solve(H, chains=4, link=Holding(printing))
    np.testing.assert_allclose(design.rates(H), plain.rates(H, design.F, design.p, 0.5), atol=1e-9)
    assert "the first power is" in capfd.readouterr().out


@pytest.mark.parametrize("setting", [jax.disable_jit, lambda: jax.numpy_rank_promotion("raise")])
@pytest.mark.parametrize("link", ["rzf", "bd", "wmmse", Holding(lambda E, p: ridge(E, 0.5))])
def test_the_settings_for_debugging_change_no_rate(plain, setting, link):
    H, keys = plain.draw(5, users=6).reshape(5, 3, 2, 16), {"link": link, "user_antennas": 2}
    with setting():
        rates = thp.rates(H, F, P, 1.0, **keys)
    np.testing.assert_allclose(rates, thp.rates(H, F, P, 1.0, **keys))


def test_a_built_in_link_has_gradients_without_jit(plain):
    H, keys = plain.draw(5, users=4).reshape(5, 2, 2, 16), {"chains": 4, "user_antennas": 2}
    with jax.disable_jit(), jax.numpy_rank_promotion("raise"):
        design = thp.solve(H, method="ssca_paper", **keys)
    np.testing.assert_allclose(design.F, thp.solve(H, method="ssca_paper", **keys).F)
