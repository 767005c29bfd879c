"""Each formula in its frame, as an objective kernel.

They are spelled out because Numba caches a kernel by its name, and compiles only those that run.
"""

from islands.problems.kernels import Floats, kernel
from islands.problems.suites.parts import formulas
from islands.problems.suites.parts.frames import evaluate_grouped, evaluate_moved


@kernel
def sphere(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.sphere, x, data, values)


@kernel
def rastrigin(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.rastrigin, x, data, values)


@kernel
def rosenbrock(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.rosenbrock, x, data, values)


@kernel
def ackley(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.ackley, x, data, values)


@kernel
def griewank(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.griewank, x, data, values)


@kernel
def schwefel(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.schwefel, x, data, values)


@kernel
def schwefel_1_2(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.schwefel_1_2, x, data, values)


@kernel
def schwefel_2_21(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.schwefel_2_21, x, data, values)


@kernel
def schwefel_2_22(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.schwefel_2_22, x, data, values)


@kernel
def penalized_1(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.penalized_1, x, data, values)


@kernel
def penalized_2(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.penalized_2, x, data, values)


@kernel
def michalewicz(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.michalewicz, x, data, values)


@kernel
def styblinski_tang(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.styblinski_tang, x, data, values)


@kernel
def quartic(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_moved(formulas.quartic, x, data, values)


@kernel
def grouped_sphere(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_grouped(formulas.sphere, formulas.sphere, x, data, values)


@kernel
def grouped_rastrigin(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_grouped(formulas.rastrigin, formulas.rastrigin, x, data, values)


@kernel
def grouped_ackley(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_grouped(formulas.ackley, formulas.ackley, x, data, values)


@kernel
def grouped_schwefel_1_2(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_grouped(formulas.schwefel_1_2, formulas.sphere, x, data, values)


@kernel
def grouped_rosenbrock(x: Floats, data: Floats, values: Floats) -> None:
    evaluate_grouped(formulas.rosenbrock, formulas.sphere, x, data, values)
