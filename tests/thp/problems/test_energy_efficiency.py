import numpy as np
import pytest
from scipy.special import lambertw

import thp
from tests.scenarios import scenario_of
from thp.baselines.digital_rzf import DigitalRzf
from thp.baselines.digital_wmmse import DigitalWmmse
from thp.baselines.phased_zf import PhasedZf
from thp.channels import Geometric
from thp.problems import EnergyEfficiency
from thp.rf import FullCodebook, FullDps, PartialCodebook, PartialDps
from thp.simulation import simulate
from thp.ssca import Ssca

WATTS = {"unit_w": 1, "efficiency": 0.5, "fixed_w": 3, "antenna_w": 0.5, "chain_w": 2, "shifter_bit_w": 0.25}


@pytest.mark.parametrize(
    ("rf", "shifters", "bits"),
    [
        (FullDps(), 64, None),
        (PartialDps(3), 16, 3),
        (FullCodebook(2), 64, 5),
        (PartialCodebook(), 16, 2),
        (FullCodebook(3), 64, None),
    ],
)
def test_a_structure_states_its_parts(rf, shifters, bits):
    sized = rf.sized(16, 4)
    assert sized.inventory() == (16, 4, shifters, bits)
    assert thp.Structure.inventory(sized) == (16, 4, shifters, None)


@pytest.mark.parametrize(
    ("method", "rf", "circuit"),
    [
        (Ssca(), PartialDps(2), 3 + 8 + 8 + 16 * 2 / 4),
        (PhasedZf(), FullDps(), 3 + 8 + 8 + 64 * 8 / 4),
        (DigitalRzf(), FullDps(), 3 + 8 + 32),
        (DigitalWmmse(), FullDps(), 3 + 8 + 32),
    ],
)
def test_each_method_pays_for_its_own_hardware(method, rf, circuit):
    scenario = scenario_of(EnergyEfficiency(**WATTS), rf, Geometric(), thp.Sizes(16, 3, 30, 20), 4)
    figures = simulate(scenario, 0, [method])[0].figures
    assert figures.objective == pytest.approx(
        figures.sum_rate / (2 * 10 ** (figures.power_db / 10) + circuit)
    )


@pytest.mark.parametrize("method", ["ssca", "ssca_paper", "saa"])
def test_a_fixed_link_gets_the_closed_form_power(method):
    design = thp.solve(np.ones((100, 1, 4)), EnergyEfficiency(20, **WATTS), method=method, chains=1)
    ratio = 4 * 15 / 2 - 1  # log(1 + 4 p) / (2 p + 15) peaks where 1 + 4 p = ratio / W(ratio / e)
    assert 1 + 4 * design.p[0] == pytest.approx(ratio / lambertw(ratio / np.e).real, rel=0.02)


def test_it_keeps_the_contracts():
    thp.check(EnergyEfficiency(weights=[1, 2, 3]))
