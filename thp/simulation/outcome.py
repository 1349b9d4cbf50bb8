"""What one method achieved in one super-frame."""

from dataclasses import dataclass, field

from thp.core.arrays import Index, Real
from thp.design import Design, Status
from thp.method import Hardware

# A warning and a violation that the analysis shows as marks of their own.
HELD = "the method does not tune the channel, whose variables are those of max_gain"
OWN_BASEBAND = "it makes its own baseband, so it is not subject to the link's formula for the rates"


@dataclass(frozen=True)
class Performance:
    """A design's figures on the scoring frames. Rates are in bit/s/Hz."""

    sum_rate: float
    pfs_utility: float
    min_rate: float
    power_db: float
    shortfall: float  # the worst constraint's excess; 0 when all hold or there are none
    objective: float  # the problem's own figure of merit, weights included


@dataclass(frozen=True)
class Checkpoint:
    """The figures of an online method's buildable design, part of the way through."""

    frame: int  # frames seen so far
    closed: bool  # True only for the last one, after the closing step
    figures: Performance


@dataclass(frozen=True, eq=False)
class Outcome:
    """`skipped` and `failed` outcomes have a reason and nothing else."""

    status: Status
    reason: str | None = None
    figures: Performance | None = None
    seconds: float | None = None  # inside the method, compilation left out
    scored_frames: int | None = None
    overall_sum_rate: float | None = None  # over the whole super-frame, training included
    hardware: Hardware | None = None
    violation: str | None = None  # a broken power or hardware limit: such a result is never ranked
    user_rates: Real | None = None  # (K,)
    design: Design | None = None  # with its trace; None for the per-frame and digital references
    indices: dict[str, Index] = field(default_factory=dict)  # Structure.indices, and any Task.serving
    checkpoints: tuple[Checkpoint, ...] = ()
    warning: str | None = None  # a doubt about an `ok` result, in words
    iterations: int | None = None  # the steps that an iterative method took
    stop_reason: str | None = None  # and why it stopped
    candidate: str | None = None  # see Design.candidate
    net_sum_rate: float | None = None  # the sum rate less the share of symbols spent on pilots
    pretrain_seconds: float | None = None  # inside `pretrain`, which runs once for all seeds of the point
    timeline: Real | None = None  # (frames,) the sum rate delivered in each frame of the super-frame
    fully_digital: bool | None = None  # of a per-frame method: it returned beams, and no RF precoder
    rate_quantiles: Real | None = None  # (100,) of the users' rates in single samples, at 0.5%, 1.5%, ...
    sinr_quantiles: Real | None = None  # the same of the streams' SINRs, not in dB
    excess: float | None = None  # over the worst limit on the scoring frames; None if there are no limits
    metrics: dict[str, float | str] = field(default_factory=dict)  # each one's value, or why it has none
