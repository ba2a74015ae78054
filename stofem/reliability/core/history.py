"""How the estimates moved as the samples came in."""

from dataclasses import dataclass

from stofem.reliability.core.estimate import Estimate

GROWTH = 1.5  # of the count, from one step to the next, which spaces them evenly on a log axis
_FIRST_COUNT = 20  # fewer samples give no estimate that is fit to draw


@dataclass(frozen=True)
class Step:
    """The estimates after a number of samples."""

    samples: int
    failure: Estimate | None
    moments: dict[int, tuple[float | None, float | None]]  # the mean and the standard deviation, by output


def early_counts(below: int) -> list[int]:
    """The counts at which to take steps inside the first chunk."""
    counts = []
    count = _FIRST_COUNT
    while count < below:
        counts.append(count)
        count = int(count * GROWTH)
    return counts
