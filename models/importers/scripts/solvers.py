"""The solvers that scripts call, and which argument of each is what."""

from dataclasses import dataclass
from typing import NamedTuple

from models.errors import ModelError
from models.importers.scripts.values import Function, Scope, Value, Vector, is_op, text_of


class _Signature(NamedTuple):
    # The solver's arguments in order, under its own names. Empty for a solver that cannot be read.
    arguments: str
    # The arguments of the function that it calls, as in `Problem.order`.
    order: str


_DESOLVE = _Signature("y times func parms", "t y p")
_MATLAB = _Signature("func times y options", "t y *")
_OCTAVE_LSODE = _Signature("func y times", "y t")
_SDEINT = _Signature("f G y0 tspan", "y t")
SOLVERS = {
    **dict.fromkeys(("ode", "lsoda", "lsodar", "lsode", "lsodes", "vode"), _DESOLVE),
    **dict.fromkeys(("rk4", "rk", "euler", "dede", "radau"), _DESOLVE),
    **dict.fromkeys(("ode45", "ode23", "ode113", "ode78", "ode89"), _MATLAB),
    **dict.fromkeys(("ode15s", "ode23s", "ode23t", "ode23tb"), _MATLAB),
    "odeint": _Signature("func y0 t args", "y t *"),
    "solve_ivp": _Signature("fun t_span y0 method t_eval dense_output events vectorized args", "t y *"),
    **dict.fromkeys(("itoint", "itoEuler", "itoSRI2", "stratint", "stratHeun"), _SDEINT),
    "ODEProblem": _Signature("f u0 tspan p", "y p t"),
    "SDEProblem": _Signature("f g u0 tspan p", "y p t"),
    **dict.fromkeys(("dde23", "ddesd", "ddeint", "DDEProblem"), _Signature("", "")),
}
# The names under which the solvers take each part of a Problem.
_ROLES = {
    "function": ("func", "fun", "f"),
    "noise": ("G", "g"),
    "start": ("y", "y0", "u0"),
    "times": ("times", "t", "t_span", "tspan"),
    "parameters": ("parms", "args", "p"),
}


class SolverReached(Exception):
    """Raised to stop the interpreter at the first call of a solver, with that call's arguments."""

    def __init__(self, solver: str, given: Vector, line: int | None) -> None:
        self.solver, self.given, self.line = solver, given, line


@dataclass
class Problem:
    """What a solver is given.

    `order` spells the function's arguments: t, y, and the parameters as one (p) or one by one (*).
    """

    function: Function
    order: list[str]
    start: Value | None = None
    parameters: Value | None = None
    times: Value | None = None
    noise: Function | None = None
    stratonovich: bool = False


def problem(reached: SolverReached, scope: Scope) -> Problem:
    solver, line = reached.solver, reached.line
    signature = SOLVERS[solver]
    if not signature.arguments:
        raise ModelError(f"{solver} cannot be read. Write the equations with delays as I(t - tau).", line)
    positional = reached.given.positional
    if positional and is_op(positional[0], "string"):  # MATLAB may quote the function's name
        positional[0] = scope.get(text_of(positional[0]), positional[0])
    if solver == "lsode" and positional and isinstance(positional[0], Function):
        signature = _OCTAVE_LSODE
    named, surplus = _bound_arguments(signature, reached.given, positional)
    for option in ("events", "rootfun", "rootfunc", "forcings", "callback", "noise_rate_prototype"):
        if option in named:
            cause = f"The solver's {option} cannot be read. Leave that out, and then edit the file."
            raise ModelError(cause, line)
    found = {role: next((named[key] for key in keys if key in named), None) for role, keys in _ROLES.items()}
    function, noise = found["function"], found["noise"]
    if not isinstance(function, Function) or not isinstance(noise, Function | None):
        raise ModelError(f"The function that {solver} is given is not in this text. Paste it too.", line)
    time_first = text_of(named.get("tfirst")) == "1"  # odeint(..., tfirst=True)
    return Problem(
        function=function,
        order=("t y *" if time_first else signature.order).split(),
        start=found["start"],
        # MATLAB passes on to the function whatever follows the options.
        parameters=Vector.of(surplus) if signature == _MATLAB else found["parameters"],
        times=found["times"],
        noise=noise,
        stratonovich=solver.startswith("strat"),
    )


def _bound_arguments(
    signature: _Signature, given: Vector, positional: list[Value]
) -> tuple[dict[str, Value], list[Value]]:
    """The arguments by the solver's names for them, and the positional ones that are left over."""
    names = signature.arguments.split()
    named = {key: item for key, item in given.pairs if key}
    if signature == _DESOLVE:  # R completes a name from its first letters
        for key in list(named):
            full = next((each for each in names if each.startswith(key)), key)
            named[full] = named.pop(key)
    surplus = list(positional)
    for each in names:
        if each not in named and surplus:
            named[each] = surplus.pop(0)
    return named, surplus
