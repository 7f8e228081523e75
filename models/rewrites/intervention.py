"""An intervention: a parameter p becomes p (1 + change) from one time until another."""

from dataclasses import replace

from sympy import Symbol

from models.language.functions import TIME, Choose
from models.language.names import latex_name
from models.language.records import Typeset
from models.model import Domain, Model, Variable
from models.parts import Event
from models.rewrites.parameters import check_may_vary, horizon_of, rounded, with_parameter


def with_intervention(model: Model, name: str) -> Model:
    """Adds change_NAME (-0.5 halves the parameter), from_NAME and until_NAME."""
    check_may_vary(model, name, "interventions")
    own, horizon = model.parameters[name].symbol.replace("_", ""), horizon_of(model)
    group = f"Intervention on {own}"

    def moment(word: str, about: str, share: float) -> Variable:
        value, slider = rounded(share * horizon), (0.0, horizon)
        return Variable(
            f"{word}_{name}", value, word, about, model.time_unit, group, Domain(0.0), slider, "linear"
        )

    about = f"change in {own}, as a share of it"
    change_of = Variable(
        f"change_{name}", -0.5, "change", about, "", group, Domain(-1.0), (-1.0, 1.0), "linear"
    )
    model, change = with_parameter(model, change_of)
    model, start = with_parameter(model, moment("from", f"start of the change in {own}", 0.2))
    model, end = with_parameter(model, moment("until", f"end of the change in {own}", 0.6))
    factor = Choose(TIME - end, 1, Choose(TIME - start, 1 + change, 1))
    model = model.substituted({Symbol(name): Symbol(name) * factor})
    mean, size, first, last = (latex_name(each) for each in (name, "change", "from", "until"))
    line = Typeset(f"{mean}(t)", rf"{mean}\,(1 + {size})\quad\text{{while}}\;{first} \le t < {last}")
    return replace(
        model,
        # Empty events make the engine step to the two times exactly.
        events=(*model.events, Event(start, None, {}), Event(end, None, {})),
        definitions=(*model.definitions, line),
    )
