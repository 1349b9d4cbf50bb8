"""The claims of Liu, Lau and Zhao (arXiv:1801.08274), and our own, each as a figure and a range for it.

docs/paper.md says when the ranges were fixed. Never move one to change a verdict.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from experiments.analysis.curves import LARGEST
from experiments.analysis.names import method_name
from experiments.paper import measures as m
from experiments.paper.measures import DFT, PATHS, TARGET, USERS, at_each, for_each, lead, on_dft, once
from experiments.paper.rules import Bounds

SOLVERS = ("ssca_paper", "ssca")
NEAREST = ("slnr_max_raw", "jsdm_per_group")  # to the paper's SLNR-max and JSDM
STRONGER = ("slnr_max", "jsdm")  # our improvements on them
AXES = {"users": USERS, "paths": PATHS}  # by experiment


@dataclass(frozen=True)
class Claim:
    experiments: tuple[str, ...]
    text: str
    figure: str
    rule: Bounds
    measure: m.ClaimMeasure
    solvers: tuple[str, ...] = SOLVERS
    angular: bool = True  # whether the reading of the angle spread can bear on it


# fmt: off
CONVERGENCE = [
    Claim(("convergence",), "It converges quickly.",
          f"% of training until its power stays within {m.SETTLED_DB} dB of the last, and its worst "
          f"constraint within {m.SETTLED_RATE} of 0", Bounds(below=50),
          on_dft(lambda _, trace: m.unsettled(trace))),
    Claim(("convergence",), "It ends with all targets met to high accuracy.",
          "Its own worst constraint at the last iteration, if above 0", Bounds(below=0.05),
          on_dft(lambda _, trace: max(trace.constraint[-1], 0))),
    Claim(("convergence",), "Projecting onto the codebook loses very little.",
          "Returned power minus that of the last iteration, dB", Bounds(below=0.5),
          on_dft(lambda row, trace: row.measures["power_db"] - trace.objective[-1])),
]


def against(rivals: Sequence[str]) -> list[Claim]:
    """What the paper says of SLNR-max and JSDM, for one version of each."""
    slnr, jsdm = map(method_name, rivals)
    offline = ("saa", *rivals)
    return [
        *(Claim((experiment,), f"Its sum rate beats {method_name(rival)} over the numbers of {experiment}.",
                "Lead, bit/s/Hz", Bounds(above=0), at_each(key, lead(rival)))
          for experiment, key in AXES.items() for rival in rivals),
        Claim(("users",), f"Its lead over {slnr} and {jsdm} grows with the users.",
              "Lead at the most users minus that at the fewest, bit/s/Hz", Bounds(above=0),
              for_each(rivals, partial(m.growth, USERS, lead))),
        *(Claim(("fairness",), f"Its PFS utility beats {method_name(rival)} over the numbers of users.",
                "Lead in utility", Bounds(above=0), at_each(USERS, lead(rival)))
          for rival in rivals),
        Claim(("fairness", "users"), f"Its lead over {slnr} is much larger in PFS than in sum rate.",
              "At the most users, % lead in geometric mean rate minus % lead in sum rate", Bounds(above=5),
              once(partial(m.fairness_lead, rivals[0]))),
        Claim(("superframe",), f"Over the whole super-frame it beats SAA, {slnr} and {jsdm}.",
              "Lead in sum rate, training included, bit/s/Hz", Bounds(above=0),
              for_each(offline, lambda rival: once(lead(rival, "overall_sum_rate")))),
        Claim(("superframe",), f"Counting the training frames widens its lead over SAA, {slnr} and {jsdm}.",
              "That lead minus the lead on the scoring frames, bit/s/Hz", Bounds(above=0),
              for_each(offline, lambda rival: once(partial(m.training_gain, rival)))),
    ]


def slower(rivals: Sequence[str], text: str) -> Claim:
    return Claim(("complexity",), text, "Their exponent minus its own", Bounds(above=0),
                 for_each(rivals, lambda rival: once(lambda e, s: m.exponent(e, rival) - m.exponent(e, s))),
                 angular=False)


CLAIMS = [
    *CONVERGENCE,
    *against(NEAREST),
    Claim(("users",), "SAA performs alike once it has its samples.",
          "Sum rate against SAA's, %", Bounds(-2, 2),
          at_each(USERS, lambda e, solver: m.percent(e.of(solver), e.of("saa")))),
    *(Claim((experiment,), f"The gap to AO-FHP and digital RZF is smaller with fewer {experiment}.",
            f"Gap at the most {experiment} minus that at the fewest, bit/s/Hz", Bounds(above=0),
            for_each(("ao_fhp", "digital_rzf"), partial(m.growth, key, m.lag)))
      for experiment, key in AXES.items()),
    Claim(("users",), "Three bits come very close to continuous phases.",
          "Loss of sum rate, %", Bounds(below=2),
          at_each(USERS, lambda e, solver: -m.percent(e.of(solver, bits=3), e.of(solver))), SOLVERS[:1]),
    Claim(("power",), "Phase shifters need less power than DFT beams.",
          "Power of DFT beams, by this solver and by SAA, minus that of continuous phases, dB",
          Bounds(above=0), m.dft_power),
    Claim(("power",), "One bit is like DFT beams.", "Power at 1 bit minus that of DFT beams, dB",
          Bounds(-1, 1), at_each(TARGET, lambda e, solver: e.of(solver, bits=1) - e.of(solver, DFT))),
    Claim(("power",), "On DFT beams it is like SAA.", "Power minus SAA's, dB", Bounds(-0.5, 0.5),
          at_each(TARGET, lambda e, solver: e.of(solver, DFT) - e.of("saa", DFT))),
    Claim(("complexity",), "Its time grows at most linearly with the antennas.",
          f"Fitted exponent over the largest {LARGEST} sizes", Bounds(below=1.2),
          once(m.exponent), angular=False),
    slower(NEAREST, "The times of SLNR-max and JSDM grow faster."),
    Claim(("outdated",), "Outdated samples are enough.",
          "Sum rate lost against fresh samples while users move, %", Bounds(below=2), m.loss_by_age),
]

# These test something of ours, so they pass no verdict on the paper.
FINDINGS = [
    *against(STRONGER),
    Claim(("power",), "On DFT beams it is much better than CB-like.", "Power saved, dB", Bounds(above=1),
          at_each(TARGET, lambda e, solver: e.of("cb", DFT) - e.of(solver, DFT))),
    Claim(("users",), "An iteration of our SAA costs much more.",
          "Ratio of the solves' times, each over its iterations", Bounds(above=10),
          at_each(USERS, m.iteration_ratio)),
    Claim(("convergence",), "The returned design meets its targets on fresh frames.",
          "Worst user's shortfall, bit/s/Hz", Bounds(below=0.1),
          on_dft(lambda row, _: row.measures["shortfall"])),
    *(replace(claim, experiments=("relaxation",), solvers=SOLVERS[:1],
              text=f"With the literal relaxation, {claim.text[0].lower()}{claim.text[1:]}")
      for claim in CONVERGENCE),
    slower(STRONGER, "The times of SLNR-max and JSDM, which work in the samples' span, grow faster."),
]
# fmt: on
