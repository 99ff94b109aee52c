"""The numbers in the checks of an operator, and in the estimates from its products."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class OperatorTuning:
    """Checks, and probes with random signs."""

    # Of the operator's size: what it may differ from its transpose, or fall short of semidefinite.
    # That is far above rounding, since a product may hold an iterative solve.
    error: float = 1e-6
    single_error: float = 1e-4  # the same in single precision
    transpose_probes: int = 2  # one may miss a fault by chance
    largest_operand: float = 1e25  # the image of a larger one may overflow through no fault
    lanczos_steps: int = 40  # these find a negative eigenvalue down to 1e-3 of the largest
    magnitude_probes: int = 3  # for |A||x|, of which the checks need only the order

    probes: int = 16  # give each norm to within a fifth
    most_spread: float = 20.0  # of an estimate's two halves; more is an exact cancellation
    window: float = (
        1.0  # times the root of their number: the estimates on each side that are pooled
    )
    uniform_deviation: float = 0.12  # logarithms that deviate no more than this in the mean,
    uniform_range: float = 3.0  # and span no more than this, differ by noise alone
    balanced_deviation: float = 0.45  # and with this, another pass of scaling would gain nothing
    most_passes: int = 8  # each halves the logarithms' spread at least
    suspect_norm: float = 1e-12  # of the largest: such a line may be only the rounding of a zero
    noise_margin: float = 100.0  # it is, unless it exceeds the product's rounding so many times


OPERATORS = OperatorTuning()
