"""Give each statement its meaning in the draft."""

import math
import re
from dataclasses import replace

from models.errors import ModelError, ModelLimitError
from models.importers import functions, limits
from models.importers.draft import Draft, Points, TimedEvent, listed
from models.importers.equations import noise, reactions, values
from models.importers.equations.factors import plain_name
from models.importers.equations.formulas import DIFFERENTIAL, Context, parse
from models.importers.equations.lines import Line
from models.importers.equations.statements import Statement
from models.importers.printing import formula
from models.importers.tree import ONE, PI, TWO, ZERO, Tree, name, quotient, refusal, total, value

_HORIZON = re.compile(r"(?i)stoptime|total|t_?(?:max|end|final|f)|times?|tspan|t|horizon")
_SETTINGS = re.compile(r"(?i)dt|dtout|dtm(?:in|ax)|tolerance|starttime|stoptime|t|time")


class Reader:
    def __init__(self, draft: Draft, context: Context) -> None:
        self.draft, self.context = draft, context
        self._functions: dict[str, tuple[list[str], Tree]] = {}
        self._derivatives: list[str] = []
        self._signals: list[str] = []
        self._units: dict[str, list[str]] = {}

    def formula(self, right: Line) -> Tree:
        return self._finished(parse(right.text, right.number, self.context))

    def read(self, equations: list[Statement], flows: list[reactions.Written]) -> None:
        draft = self.draft
        pulses = [each for each in equations if each.head.kind in ("pulse", "kick")]
        moving = [each for each in equations if each.head.kind in ("rate", "differential")]
        # dS may name an equation, unless d is a rate: in dS = A - dS, it is one.
        if not any(re.search(rf"(?<!\w){re.escape(x.head.written)}\b", x.right.text) for x in moving):
            words = (each.head.written for each in moving)
            self._derivatives = [
                plain_name(x) for x in words if x.endswith("dt") or not self.context.names.find("d")
            ]
        for each in sorted(equations, key=lambda each: each.lead == "total"):
            key = self.context.names.find(each.head.name) or plain_name(each.head.name)
            if each.head.kind in ("rate", "differential"):
                self._equation(key, each)
            elif each not in pulses and not (
                pulses
                and key in ("t", "n", "k")
                and re.match(r"[nk\d]", each.right.text)
                and (key == "t" or "," in each.right.text + each.tail)
            ):
                self._value(key, each)
        self._pulses(pulses, equations)
        rates = [parse(each.rate.text, each.rate.number, self.context) for each in flows]
        draft.rewrite(self._finished)
        used = {*draft.needs([*draft.dynamics(), *rates])}
        reactions.add_flows(
            draft, [(each, self._finished(x)) for each, x in zip(flows, rates, strict=True)], used
        )
        self._derivatives_by_name(equations)
        for each in equations:
            if each.head.log:
                key = plain_name(each.head.name)
                draft.equations[key] = noise.from_logarithm(draft.equations[key], key, draft.stratonovich)
                draft.remark(f"The equation for ln {key} is written as one for {key}, by Itô's formula.")
        noise.name_noises(draft, None, used)
        self._constants()
        if steady := [each for each in self._signals if each not in draft.declared]:
            draft.remark(
                f"No formula is given for {listed(f'{each}(t)' for each in steady)}: taken as constant."
            )
        if len(self._units) > 1:
            mixed = listed(f"{listed(names, 3)} in {unit}s" for unit, names in self._units.items())
            draft.remark(f"The units of time differ, and are not converted: {mixed}. Check them.")
        draft.time_unit = next(iter(self._units)) if len(self._units) == 1 else ""

    def _equation(self, state: str, statement: Statement) -> None:
        draft, right, rate = self.draft, statement.right, statement.head.kind == "rate"
        if state in draft.equations:
            raise ModelError(f"{state} has two equations. Keep the one you mean.", right.number)
        text = noise.without_integrals(right.text, right.number, draft)
        for other in draft.starts:
            text = re.sub(rf"(?<![^\W\d])d ?{re.escape(other)} ?(?:\(t\))? ?/ ?dt\b", f"d{other}_dt", text)
        text = re.sub(r"(?<![^\W\d])d (t|[BW]\w*)\b", r"d\1", text)
        text = re.sub(r"(d[BW]\w*) ?(?:\(t\))? ?/ ?dt\b", r"\1", text) if rate else text
        text = re.sub(r"\b([BW]\w*)'", lambda x: x[0] if x[1] in draft.starts else f"d{x[1]}", text)
        noises = [
            x
            for x in re.findall(r"d([BW]\w*)", text)
            if plain_name(x) not in draft.starts and DIFFERENTIAL.fullmatch(f"d{x}")
        ]
        noisy = bool(noises and not re.search(rf"d{noises[0]} ?\*", text)) or (
            not rate and re.search(r"dt\b", text) is not None
        )
        local = [f"d{other}_dt" for other in draft.starts]
        local += [] if noisy else self._derivatives
        tree = parse(text, right.number, self.context, noisy, local)
        draft.stratonovich |= any(part.text == "∘" for part in tree.walk())
        draft.equations[state] = noise.coefficients(tree, draft.starts, right.number, rate)
        draft.lines[state] = right.number

    def _derivatives_by_name(self, equations: list[Statement]) -> None:
        """In dR = -dS - dI, the right side names other equations."""
        draft, used = (
            self.draft,
            set(self.draft.needs([*self.draft.dynamics(), *self.draft.formulas.values()])),
        )
        for each in equations:
            state = plain_name(each.head.name)
            for word in {plain_name(each.head.written), f"d{state}_dt"} & used - draft.declared:
                row = draft.equations.get(state, {})
                if each.head.kind in ("rate", "differential") and row:
                    cause = f"{word} has noise, so it cannot stand in another formula."
                    draft.formulas[word] = (
                        row["dt"] if row.keys() == {"dt"} else refusal(cause, each.right.number)
                    )
        if "dt" in draft.needs(draft.dynamics()):
            cause = "dt stands in a rate. A step of a loop cannot be read: write the equation as dS/dt = ..."
            raise ModelError(cause, next(x.line for x in draft.parts(draft.dynamics()) if x.text == "dt"))

    def _value(self, key: str, statement: Statement) -> None:
        draft, head, right = self.draft, statement.head, statement.right
        local = (
            [plain_name(each) for each in head.arguments if each != "t"] if head.kind == "function" else []
        )
        text, words = values.number_and_words(right.text, right.number, key, self.context.names.find)
        try:
            tree = parse(text, right.number, self.context, local=local)
        except ModelError as error:
            if head.kind == "start" or isinstance(error, ModelLimitError):
                raise
            tree = refusal(error.cause, error.line)
        if key in self.context.functions or tree.op == "function":
            if tree.op == "function":
                local, tree = [each.text or "t" for each in tree.args[:-1]], tree.args[-1]
            elif "t" in head.arguments:
                local = list(map(plain_name, head.arguments))
            if key in self.context.functions:
                self._functions[key] = local, tree
                return None
        if _HORIZON.fullmatch(key) and (key != "total" or draft.kind == "XPP") and not draft.horizon:
            ends = (
                [each.args[0] if each.op == "keyword" else each for each in tree.args]
                if tree.op == "call"
                else [tree]
            )
            draft.horizon = (
                size if math.isfinite(size := value(ends[:2][-1])) and size > 0 else None if ends else None
            )
        if key.upper() == "STARTTIME" and value(tree):
            draft.remark(f"Time starts at 0, not at {text}.", right.number)
        if _SETTINGS.fullmatch(key) and key != "T" and key not in draft.starts:
            return None
        if head.kind == "output" or statement.lead.lower() == "aux":
            draft.outputs.append(key)
            if text in ("TRUE", key):
                return None
        if head.kind == "start" and head.arguments:
            self._reset(key, head.arguments[0], right.number)
        self._describe(key, words, right.comment if not tree.names or tree.op == "call" else "")
        if tree.op == "call" and tree.text in ("user", "parameter"):
            options = {each.text: each.args[0] for each in tree.args if each.op == "keyword"}
            bounds = {end: value(options[end]) for end in ("min", "max") if end in options}
            draft.details.setdefault(key, {}).update(
                {end: x for end, x in bounds.items() if math.isfinite(x)}
            )
            default = next((each for each in tree.args if each.op != "keyword"), options.get("default"))
            if default is None or default.text == "NULL":
                return None
            tree = default
        if head.kind == "start" and key not in draft.starts:
            draft.starts[key] = None if draft.kind == "odin" else draft.starts.pop(key, None)
            if draft.kind != "odin":
                del draft.starts[key]
                draft.remark(f"{key} has a start and no equation, so it is taken as constant.", right.number)
                return self._keep(draft.formulas, key, tree, replace(statement, lead="total"))
        if (
            key in draft.starts
            and head.kind == "function"
            and head.arguments == ("t",)
            and tree.op != "number"
        ):
            raise ModelError(f"{key} has both an equation and a formula. Keep one.", right.number)
        if (
            key in draft.starts and head.kind == "function" and head.arguments != ("t",)
        ):  # as in I(θ) = 0.1 before time 0
            draft.steady_history = True
        table = draft.starts if key in draft.starts else draft.formulas
        return self._keep(table, key, quotient(ONE, tree) if head.kind == "inverse" else tree, statement)

    def _keep(self, table: dict, key: str, tree: Tree, statement: Statement) -> None:
        draft, before = self.draft, table.get(key)
        if before is None:
            table[key] = tree
            draft.lines.setdefault(key, statement.right.number)
        elif before != tree and statement.lead != "total":
            if (
                {bool(before.names), bool(tree.names)} == {True, False}
                and key not in draft.starts
                and (total := before if before.names else tree).op == "+"
                and all(x in draft.starts for x in total.names)
            ):
                table[key] = total
                draft.remark(
                    f"{key} is given as a number and as a sum of states. The sum is used.",
                    statement.right.number,
                )
                return
            cause = f"{key} is given twice, with different values. Keep the one you mean."
            table[key] = refusal(cause, statement.right.number)

    def _describe(self, key: str, words: str, comment: str) -> None:
        unit = values.time_unit(words)
        if unit:
            self._units.setdefault(unit, []).append(key)
        details = {"unit": words} if unit and len(words) < 25 else {"about": words.strip("()[]")}
        details = {"about": comment[:200]} | {field: text for field, text in details.items() if text}
        self.draft.details.setdefault(key, {}).update(
            {field: text for field, text in details.items() if text}
        )

    def _reset(self, state: str, option: str, line: int) -> None:
        every = re.fullmatch(r"zero_every ?= ?(.*)", option)
        if every is None:
            raise ModelError(f"{option} cannot be expressed in a model file.", line)
        interval = parse(every[1], line, self.context)
        self.draft.events.append(TimedEvent(interval, {state: ZERO}, interval, line))

    def _pulses(self, pulses: list[Statement], equations: list[Statement]) -> None:
        """S(t+) = (1 - p)S(t) at t = nT, or S(nT+) = (1 - p)S(nT)."""
        times = [each.head.arguments[0] for each in pulses if each.head.arguments not in ((), ("t",))]
        times += [each.right.text for each in equations if each.head.name == "t"]
        intervals = {found[1] for each in times if (found := re.fullmatch(r"[nk] ?\*? ?(\w+)", each))}
        if pulses and len(intervals) != 1:
            raise ModelError(
                "Say when the pulses come, as in t = nT, or give them as [[events]].", pulses[0].right.number
            )
        sets = {}
        for each in pulses:
            key, right = plain_name(each.head.name), each.right
            if key not in self.draft.starts:
                raise ModelError(f"{key} has a pulse, but no equation.", right.number)
            moment = rf"\( ?[nk] ?\*? ?{re.escape(min(intervals))} ?(?:-|\^-|\^\(-\))? ?\)"
            tree = parse(re.sub(moment, "(t)", right.text), right.number, self.context)
            sets[key] = total([name(key), tree]) if each.head.kind == "kick" else tree
        if sets:
            interval = parse(min(intervals), pulses[0].right.number, self.context)
            self.draft.events.append(TimedEvent(interval, sets, interval, pulses[0].right.number))
            self.draft.remark(f"The first pulse is taken to come at t = {formula(interval)}.")

    def _finished(self, tree: Tree, depth: int = 0) -> Tree:
        """With functions written out, and only the operations that a finished formula has."""
        if depth > limits.NESTING:
            return refusal("A function or a start is defined by itself.", tree.line)

        def finish(part: Tree) -> Tree:
            match part.op:
                case "now":
                    self._signals += [part.args[0].text] * (part.args[0].text not in self._signals)
                    return part.args[0]
                case "start":
                    start = self.draft.starts.get(part.args[0].text)
                    return (
                        self._finished(start, depth + 1)
                        if start
                        else name(f"{part.args[0].text}0", part.line)
                    )
                case "name" if part.text in self._functions:
                    return self._called(
                        replace(part, args=tuple(map(name, self._functions[part.text][0]))), depth
                    )
                case "call":
                    return self._called(part, depth)
                case "keyword" | "function" | "string":
                    return Tree(
                        "refusal",
                        part.args if part.op == "string" else (),
                        f"{part.text[:40] or 'A function'} is not a number.",
                        part.line,
                    )
            return replace(part, text="") if part.op == "*" else part

        if tree.op == "call" and tree.text == "interpolate":
            return self._series(tree)
        return tree.rebuilt(finish)

    def _called(self, call: Tree, depth: int) -> Tree:
        if call.text in self._functions:
            arguments, body = self._functions[call.text]
            if len(arguments) != len(call.args):
                return refusal(
                    f"{call.text} takes {len(arguments)} arguments, not {len(call.args)}.", call.line
                )
            bound = dict(zip(arguments, call.args, strict=True))
            body = self._finished(body, depth + 1)
            return body.rebuilt(lambda x: bound.get({"name": x.text, "time": "t"}.get(x.op, ""), x))
        if call.text.lower() == "delay" and len(call.args) == 2:
            self.draft.steady_history = True
            return Tree("lag", call.args, line=call.line)
        if call.text in ("c", "list", "array"):
            return Tree(
                "refusal", call.args, "An array cannot be expressed. Write each element out.", call.line
            )
        if call.text.lower() not in functions.NAMES and len(call.text) < 3:
            cause = f"{call.text}(...) is not defined. Add a line such as {call.text}(I) = I/(1 + a*I)."
            return refusal(cause, call.line)
        return functions.apply(call.text, call.args, call.line)

    def _series(self, call: Tree) -> Tree:
        """odin's interpolate(times, values, "linear"), where both are written out."""
        lists = [
            self.draft.formulas.get(each.text, each) if each.op == "name" else each for each in call.args[:2]
        ]
        points = [[value(each) for each in tree.args] for tree in lists if tree.op in ("call", "refusal")]
        between = call.args[-1].text if len(call.args) == 3 else ""
        if (
            len(points) < 2
            or between not in ("linear", "constant")
            or not all(points)
            or not math.isfinite(sum(map(sum, points)))
        ):
            return refusal(
                "This interpolation needs its points. Give them in the model file, under [series].", call.line
            )
        key = f"series{len(self.draft.series) + 1}"
        self.draft.series[key] = Points(points[0], points[1], between)
        return name(key)

    def _constants(self) -> None:
        """π is the constant where it makes an angle. Elsewhere papers use it for a rate or a share."""
        draft = self.draft
        for word in {"pi", "PI", "Pi", "M_PI"} - draft.declared:
            parts = list(draft.parts([*draft.dynamics(), *draft.formulas.values()]))
            angles = [x for x in parts if x.text in ("sin", "cos") or (x.op == "*" and TWO in x.args)]
            if any(word in draft.needs([each]) for each in angles) or draft.kind in (
                "odin",
                "XPP",
                "Berkeley Madonna",
            ):
                draft.rewrite(lambda tree, word=word: tree.substituted({word: PI}))  # type: ignore[misc]
