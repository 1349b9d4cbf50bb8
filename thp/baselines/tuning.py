"""Rivals on a tunable channel: its variables are set by a simple rule, or fitted to each frame."""

from abc import abstractmethod
from dataclasses import replace

from thp.baselines.per_frame import Sampled
from thp.baselines.saa import Saa
from thp.blocks import Product, Values
from thp.core.arrays import Complex
from thp.core.streams import stream
from thp.design import Design
from thp.method import Method
from thp.optim.tuning import max_gain
from thp.samples import Samples
from thp.task import Task


class _HeldChannel(Method):
    """`saa` designs the rest. On a channel without variables, it is just `saa`."""

    multi_antenna = tunes = True

    @abstractmethod
    def _values(self, samples: Samples, task: Task) -> Values:
        """Those of the channel's variables."""

    def fit(self, H: Complex, task: Task) -> Design:
        values = self._values(samples, task) if (samples := task.samples(H)).tunable else {}
        design = Saa().fit_samples(samples.held(values), task)
        return task.finished(replace(design, variables=design.variables | values))


class RandomTuning(_HeldChannel):
    """The channel's variables are random."""

    def _values(self, samples: Samples, task: Task) -> Values:
        product = Product(samples.blocks)
        return product.built(product.locate({}, stream(task.seed, "random tuning")))


class MaxGain(_HeldChannel):
    """The channel's variables maximise the sum of the logarithms of the users' mean gains."""

    def _values(self, samples: Samples, task: Task) -> Values:
        return max_gain(samples, task)


class PerFrameSaa(Sampled):
    """`saa` fits all variables to each frame alone, which is the upper reference of most papers."""

    multi_antenna = tunes = True

    def transmit(self, H: Complex, task: Task) -> list[Design]:
        samples = task.samples(H)
        frames = (samples.frames(number, number + 1) for number in range(samples.frame_count))
        return [task.finished(Saa().fit_samples(frame, task)) for frame in frames]
