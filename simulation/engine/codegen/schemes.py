"""The stepping schemes. Each is one function that writes a state's value after a step of dx = f dt + b·dW.

Both are the Euler–Maruyama method (Kloeden and Platen 1992, section 9.1): `plain` on x, and `positive` on
ln x, with Strang splitting of any inflow.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from models.symbolic.forms import PerCapitaForm, split_per_capita
from simulation.engine.codegen.writer import Writer
from simulation.engine.layout import LOG_ZERO

# dt, and the standard deviation of a Brownian increment: √dt, or zero in a run without noise.
DT, ROOT_DT = Symbol("#dt"), Symbol("#root_dt")


@dataclass(frozen=True)
class Equation:
    """One state's equation. `normals` are this step's; `log` holds ln x if the state may be kept so."""

    x: Symbol
    drift: Expr
    noise: Mapping[str, Expr]
    form: PerCapitaForm | None
    normals: Mapping[str, Symbol]
    log: Symbol | None

    @property
    def increment(self) -> Expr:
        """f dt + b·dW."""
        noise = (ROOT_DT * b * self.normals[name] for name, b in self.noise.items())
        return sympy.Add(times(DT, self.drift), *noise)


@dataclass(frozen=True)
class Move:
    """A state after a step. `linear` says that it moved by exactly its Euler increment."""

    value: Expr
    linear: bool = False
    log: Expr | None = None


def times(factor: Expr, total: Expr) -> Expr:
    return sympy.Add(*(factor * term for term in sympy.Add.make_args(total)))


def plain(equation: Equation, write: Writer) -> Move:
    """x + f dt + b·dW."""
    return Move(write.bind(equation.x + equation.increment), linear=True)


def positive(equation: Equation, write: Writer) -> Move:
    """(x + inflow dt/2) exp((g - |c|²/2) dt + c·dW) + inflow dt/2, where f = inflow + x g and b = x c.

    An equation of any other form takes the plain step.
    """
    form = equation.form
    if form is None or (form.growth == 0 and not form.noise):
        return plain(equation, write)
    terms = [_log_noise(ROOT_DT * c, equation.normals[name], write) for name, c in form.noise.items()]
    noise = sympy.Add(*terms)
    singular = _singular_gains(form.growth, equation.x)
    exponent = times(DT, form.growth - sympy.Add(*singular)) + noise
    if form.inflow == 0 and equation.log is not None:
        if singular:
            exponent += _tamed(write.bind(times(DT, sympy.Add(*singular))), write)
        increment = write.bind(exponent)
        old, new = write(equation.log), write(equation.log + increment)
        log = write.symbol(write.let(f"where({old} <= {LOG_ZERO}, {LOG_ZERO}, {new})"))
        return Move(write.call("exp_by_increment", log, equation.x, increment), log=log)
    half = write.bind(times(DT / 2, form.inflow + sympy.Add(*singular.values())))
    if write.is_constant(exponent):
        factor = sympy.exp(exponent, evaluate=False)
    else:
        factor = write.call("exp_near_zero", exponent)
    return Move(write.bind((equation.x + half) * factor + half))


def _log_noise(c: Expr, z: Symbol, write: Writer) -> Expr:
    """c z - c²/2, one noise's share of the step of ln x, in the form that takes fewer operations."""
    if write.is_constant(c):
        return c * z - c**2 / 2
    return c * (z - c / 2)


def _singular_gains(growth: Expr, x: Symbol) -> dict[Expr, Expr]:
    """The gains per capita that may be infinite at x = 0, such as x^(p-1), each with its value times x."""
    gains = {}
    for term in sympy.Add.make_args(growth):
        for factor in sympy.Mul.make_args(term):
            if factor.is_Pow and not factor.exp.is_Number and not term.could_extract_minus_sign():
                rest, rate = split_per_capita(factor.base, x.name)
                if rest == 0:
                    others = (each for each in sympy.Mul.make_args(term) if each != factor)
                    gains[term] = sympy.Mul(*others, factor.base ** (factor.exp + 1), 1 / rate)
    return gains


def _tamed(gain: Expr, write: Writer) -> Expr:
    """min(gain, 1) + ln max(gain, 1): a large gain counts as a factor, since it falls as x rises."""
    return write.call("minimum", gain, 1.0) + write.call("log", write.call("maximum", gain, 1.0))


SCHEMES: dict[str, Callable[[Equation, Writer], Move]] = {"positive": positive, "plain": plain}
