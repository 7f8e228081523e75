"""The solvers that scripts call, and which argument of each is what."""

from dataclasses import dataclass

from models.errors import ModelError
from models.importers.scripts.values import Function, Scope, Value, Vector
from models.importers.tree import Tree

# A solver's arguments in order, under its own names, and those of the function that it calls.
_R = "y times func parms", "t y p"
SOLVERS: dict[str, tuple[str, str]] = {
    **dict.fromkeys(("ode", "lsoda", "lsodar", "lsodes", "vode", "rk4", "rk", "euler", "dede", "radau"), _R),
    **dict.fromkeys(
        ("ode45", "ode23", "ode113", "ode15s", "ode23s", "ode23t", "ode23tb", "ode78", "ode89"),
        ("func times y options", "t y *"),
    ),
    "lsode": _R,
    "odeint": ("func y0 t args", "y t *"),
    "solve_ivp": ("fun t_span y0 method t_eval dense_output events vectorized args", "t y *"),
    **dict.fromkeys(("itoint", "itoEuler", "itoSRI2", "stratint", "stratHeun"), ("f G y0 tspan", "y t")),
    "ODEProblem": ("f u0 tspan p", "y p t"),
    "SDEProblem": ("f g u0 tspan p", "y p t"),
    **dict.fromkeys(("dde23", "ddesd", "ddeint", "DDEProblem"), ("", "")),
}
_ROLES = {
    "function": ("func", "fun", "f"),
    "noise": ("G", "g"),
    "start": ("y", "y0", "u0"),
    "times": ("times", "t", "t_span", "tspan"),
    "parameters": ("parms", "args", "p"),
}


class Solved(Exception):
    """The script has reached its solver, which is as far as it need be followed."""

    def __init__(self, solver: str, given: Vector, line: int | None) -> None:
        self.solver, self.given, self.line = solver, given, line


@dataclass
class Problem:
    """`order` spells the function's arguments: t, y, and the parameters as one (p) or one by one (*)."""

    function: Function
    order: list[str]
    start: Value | None = None
    parameters: Value | None = None
    times: Value | None = None
    noise: Function | None = None
    stratonovich: bool = False


def problem(solved: Solved, scope: Scope) -> Problem:
    solver, given, line = solved.solver, solved.given, solved.line
    names, order = SOLVERS[solver]
    if not names:
        raise ModelError(f"{solver} cannot be read. Write the equations with delays as I(t - tau).", line)
    plain = [item for key, item in given.pairs if not key]
    if (
        plain and isinstance(plain[0], Tree) and plain[0].op == "string"
    ):  # MATLAB may quote the function's name
        plain[0] = scope.get(plain[0].text, plain[0])
    if solver == "lsode" and plain and isinstance(plain[0], Function):  # Octave's
        names, order = "func y times", "y t"
    named = {key: item for key, item in given.pairs if key}
    for key in list(named):  # R completes a name from its first letters
        full = [each for each in names.split() if each.startswith(key) and key not in names.split()]
        named[full[0] if full and order == _R[1] else key] = named.pop(key)
    for each in names.split():
        if each not in named and plain:
            named[each] = plain.pop(0)
    for option in ("events", "rootfun", "rootfunc", "forcings", "callback", "noise_rate_prototype"):
        if option in named:
            raise ModelError(
                f"The solver's {option} cannot be read. Leave that out, and then edit the file.", line
            )
    found = {role: next((named[key] for key in keys if key in named), None) for role, keys in _ROLES.items()}
    function, noise = found["function"], found["noise"]
    if not isinstance(function, Function) or not isinstance(noise, Function | None):
        raise ModelError(f"The function that {solver} is given is not in this text. Paste it too.", line)
    first = named.get("tfirst")
    order = "t y *" if isinstance(first, Tree) and first.text == "1" else order
    parameters = Vector.of(plain) if "options" in names else found["parameters"]
    return Problem(
        function, order.split(), found["start"], parameters, found["times"], noise, solver.startswith("strat")
    )
