"""Textbook models whose new infections are marked, their R₀ from those marks, and many ways to write them."""

import re
from dataclasses import dataclass, field

import numpy as np
import sympy

WRITINGS = ("flows", "equations", "expanded", "collected", "one fraction", "numbers")


@dataclass(frozen=True)
class Textbook:
    """A flow is "FROM -> TO: rate", with => for a new infection. `hosts` is the disease-free state.

    `X_lag` is X at the time t - tau. Parameters that are not `fixed` are drawn from (0.1, 0.9).
    """

    infected: str
    flows: str
    hosts: dict[str, str] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)

    def parsed(self):
        for line in self.flows.split(";"):
            source, arrow, target, rate = re.fullmatch(r"\s*(\w*) ?([-=])> ?(\w*): (.*)", line, re.S).groups()
            yield source, target, formula(rate), arrow == "="

    @property
    def states(self):
        return [*self.hosts, *self.infected.split()]

    def draw(self, random):
        names = {x.name for *_, rate, _ in self.parsed() for x in rate.free_symbols}
        free = sorted(name for name in names if name.removesuffix("_lag") not in self.states)
        return {name: round(random.uniform(0.1, 0.9), 4) for name in free} | {"tau": 2.0} | self.fixed

    def drift(self, state, new_only=False):
        flows = [flow for flow in self.parsed() if flow[3] or not new_only]
        gains = [rate for _, target, rate, _ in flows if target == state]
        losses = [rate for source, _, rate, _ in flows if source == state and not new_only]
        return sympy.Add(*gains) - sympy.Add(*losses)

    def matrices(self, values):
        """F and V of van den Driessche and Watmough (2002)."""
        infected = sympy.symbols(self.infected, seq=True)
        now = {sympy.Symbol(f"{x}_lag"): sympy.Symbol(x) for x in self.states}
        point = {sympy.Symbol(name): sympy.Float(value) for name, value in values.items()}
        point |= {sympy.Symbol(x): formula(level).xreplace(point) for x, level in self.hosts.items()}
        point |= dict.fromkeys(infected, sympy.S.Zero)

        def jacobian(new_only):
            rows = sympy.Matrix([self.drift(x.name, new_only).xreplace(now) for x in infected])
            return np.array(rows.jacobian(infected).xreplace(point), float)

        new = jacobian(new_only=True)
        return new, new - jacobian(new_only=False)

    def text(self, writing, values):
        numbers = {sympy.Symbol(name): sympy.Float(value) for name, value in values.items()}
        lines = ["format = 1", f"infections = [{self.infected.split()}]", "[parameters]"]
        lines += [f"{name} = {value}" for name, value in values.items()]
        lines += ["[start]", *(f"{x} = {formula(h).xreplace(numbers)}" for x, h in self.hosts.items())]
        lines += [f"{x} = 1e-12" for x in self.infected.split()]
        if writing == "flows":
            rows = [f'flow{k} = "{a} -> {b}: {rate}"' for k, (a, b, rate, _) in enumerate(self.parsed())]
        else:
            rewrite = {
                "equations": lambda drift: drift,
                "expanded": lambda drift: sympy.expand(drift, deep=False).expand(),
                "collected": lambda drift: sympy.collect(drift.expand(), sympy.symbols(self.states[::-1])),
                "one fraction": lambda drift: sympy.together(drift.expand()),
                "numbers": lambda drift: drift.xreplace(numbers),
            }[writing]
            rows = [f'd{x} = "({rewrite(self.drift(x))}) dt"' for x in self.states]
        table = "[flows]" if writing == "flows" else "[equations]"
        return re.sub(r"(\w+)_lag", r"\1(t - tau)", "\n".join([*lines, table, *rows]))


def formula(text):
    names = set(re.findall(r"[A-Za-z]\w*", text)) - {"exp", "log"}
    return sympy.parse_expr(text, {name: sympy.Symbol(name) for name in names})


def deaths(states):
    return "; ".join(f"{x} ->: mu*{x}" for x in states.split())


TEXTBOOK = {
    "two groups without S": Textbook(
        "I1 I2",
        "=> I1: (1 - I1)*(b11*I1 + b12*I2); => I2: (1 - I2)*(b21*I1 + b22*I2); I1 ->: g*I1; I2 ->: g*I2",
    ),
    "two groups by R0 and gamma": Textbook(
        "I1 I2",
        "=> I1: R*g*(1 - I1/N)*(c*I1 + (1 - c)*I2); => I2: R*g*(1 - e)*(1 - I2/N)*(d*I1 + I2);"
        "I1 ->: g*I1; I2 ->: (g + a)*I2",
        fixed={"R": 2.2, "N": 500},
    ),
    "two groups with S": Textbook(
        "I1 I2",
        "-> S1: L1; -> S2: L2; S1 => I1: S1*(b11*I1/(S1 + I1) + b12*I2/(S2 + I2));"
        "S2 => I2: S2*(b21*I1/(S1 + I1) + b22*I2/(S2 + I2)); I1 -> S1: g1*I1; I2 -> S2: g2*I2;"
        + deaths("S1 S2 I1 I2"),
        {"S1": "L1/mu", "S2": "L2/mu"},
    ),
    "groups that people move between": Textbook(
        "I1 I2",
        "=> I1: (N1 - I1)*(b11*I1 + b12*I2); => I2: (N2 - I2)*(b21*I1 + b22*I2); I1 ->: g*I1; I2 ->: g*I2;"
        "I1 -> I2: m12*I1; I2 -> I1: m21*I2",
    ),
    "prevalences that mix": Textbook(
        "I1 I2",
        "=> I1: (1 - I1)*(a*I1 + c*I2); => I2: (1 - I2)*(b*I2 + c*I1); I1 ->: g*I1; I2 ->: g*I2;"
        "-> I1: D1*(I2 - I1); -> I2: D2*(I1 - I2)",
    ),
    "two groups that mix in part": Textbook(
        "I1 I2",
        "=> I1: b*(1 - I1)*((1 - e)*I1 + e*I2); => I2: b*(1 - I2)*((1 - e)*I2 + e*I1);"
        "I1 ->: g*I1; I2 ->: g*I2",
    ),
    "the same by R0 and gamma": Textbook(
        "I1 I2",
        "=> I1: R*g*(1 - I1)*((1 - e)*I1 + e*I2); => I2: R*g*(1 - I2)*((1 - e)*I2 + e*I1);"
        "I1 ->: g*I1; I2 ->: g*I2",
        fixed={"R": 3, "e": 0.5},
    ),
    "a fixed number vaccinated": Textbook("I", "=> I: b*(N - V - I)*I; I ->: g*I", fixed={"N": 10, "V": 4}),
    "a contact rate that is a difference": Textbook(
        "E I", "=> E: (b - u)*(1 - E - I)*I; E -> I: k*E; I ->: g*I", fixed={"b": 1.2}
    ),
    "transitions that are differences": Textbook(
        "E I",
        "-> S: mu; S => E: b*S*I; E -> I: (k - w)*E; I -> R: (g - u)*I;" + deaths("S E I R"),
        {"S": "1", "R": "0"},
        {"k": 1.1, "g": 1.3},
    ),
    "deaths that rise to the birth rate": Textbook(
        "I",
        "-> S: a*(S + I); S => I: b*S*I; I -> S: g*I;"
        "S ->: (d + (a - d)*(S + I)/K)*S; I ->: (d + (a - d)*(S + I)/K)*I",
        {"S": "K"},
        {"a": 0.95},
    ),
    "vaccination without S": Textbook(
        "E I",
        "-> V: p*mu*N; => E: b*(N - E - I - V)*I + b*(1 - e)*V*I; V ->: b*(1 - e)*V*I; E -> I: k*E;"
        "I ->: g*I;" + deaths("V E I"),
        {"V": "p*N"},
        {"N": 3},
    ),
    "SIRS without S": Textbook(
        "I",
        "-> R: p*mu*N; => I: b*(N - I - R)*I; I -> R: g*I;" + deaths("I R"),
        {"R": "p*N"},
        {"N": 3},
    ),
    "staged progression": Textbook(
        "I1 I2 I3",
        "-> S: L; S => I1: S*(b1*I1 + b2*I2 + b3*I3)/(S + I1 + I2 + I3); I1 -> I2: v1*I1; I2 -> I3: v2*I2;"
        "I3 ->: v3*I3; I2 -> I1: w*I2;" + deaths("S I1 I2 I3"),
        {"S": "L/mu"},
    ),
    "symptoms or none": Textbook(
        "E A I",
        "-> S: L; S => E: b*(1 - c)*S*(I + e*A)/(S + E + A + I + R); E -> I: p*k*E; E -> A: (1 - p)*k*E;"
        "I -> R: g*I; A -> R: g*A;" + deaths("S E A I R"),
        {"S": "L/mu", "R": "0"},
    ),
    "Erlang stages without S": Textbook(
        "I1 I2", "=> I1: b*(1 - I1 - I2)*(I1 + I2); I1 -> I2: 2*g*I1; I2 ->: 2*g*I2"
    ),
    "fast and slow, with relapse": Textbook(
        "E I R",
        "-> S: L; S => E: (1 - p)*b*S*I; S => I: p*b*S*I; E -> I: k*E + q*b*E*I; I -> R: g*I; R -> I: r*R;"
        + deaths("S E I R"),
        {"S": "L/mu"},
    ),
    "treatment that fails": Textbook(
        "E I",
        "-> S: mu; S => E: b*S*I; T => E: c*b*T*I; E -> I: k*E; I -> T: p*r*I; I -> E: (1 - p)*r*I;"
        "E -> T: (1 - f)*h*E;" + deaths("S E I T"),
        {"S": "1", "T": "0"},
    ),
    "saturated treatment": Textbook(
        "I T",
        "-> S: L; S => I: b*S*(I + e*T)/(1 + a*I + c*S); I -> T: r*I/(1 + h*I); T -> S: (1 - f)*g*T;"
        + deaths("S I T"),
        {"S": "L/mu"},
    ),
    "patches": Textbook(
        "I1 I2",
        "-> S1: mu; -> S2: mu; S1 => I1: b1*S1*I1; S2 => I2: b2*S2*I2; S1 -> S2: m*S1; S2 -> S1: m*S2;"
        "I1 -> I2: (1 - q)*m*I1; I2 -> I1: m*I2; I1 -> S1: g*I1; I2 -> S2: g*I2;" + deaths("S1 S2 I1 I2"),
        {"S1": "1", "S2": "1"},
    ),
    "Ross and Macdonald": Textbook(
        "X Y", "=> X: m*a*b*Y*(1 - X); => Y: a*c*X*(1 - Y); X ->: r*X; Y ->: u*Y", fixed={"m": 12}
    ),
    "vectors that pass it to their young": Textbook(
        "I Ev Iv",
        "-> S: L; -> Sv: M - q*u*Iv; S => I: a*b*S*Iv/(S + I); Sv => Ev: a*c*Sv*I/(S + I); => Iv: q*u*Iv;"
        "Ev -> Iv: k*Ev; I -> S: g*I; Sv ->: u*Sv; Ev ->: u*Ev; Iv ->: u*Iv;" + deaths("S I"),
        {"S": "L/mu", "Sv": "M/u"},
    ),
    "a reservoir": Textbook(
        "I W",
        "-> S: mu; S => I: S*(b*I + c*W/(K + W)); -> W: x*I; W ->: d*W; I ->: g*I;" + deaths("S I"),
        {"S": "1"},
    ),
    "a virus that cells absorb": Textbook(
        "I V",
        "-> T: L; T => I: b*T*V; I ->: d*I; -> V: n*d*I; V ->: c*V + b*T*V;" + deaths("T"),
        {"T": "L/mu"},
        {"n": 20},
    ),
    "born infectious": Textbook(
        "I", "-> S: mu - p*mu*I; S => I: b*S*I; => I: p*mu*I; I ->: g*I;" + deaths("S I"), {"S": "1"}
    ),
    "born latent": Textbook(
        "E I",
        "-> S: mu - p*mu*E - q*mu*I; S => E: b*S*I; => E: p*mu*E + q*mu*I; E -> I: k*E; I ->: g*I;"
        + deaths("S E I"),
        {"S": "1"},
    ),
    "deaths by crowding": Textbook(
        "E I",
        "-> S: r*S; S ->: r*S*(S + E + I)/K; E ->: r*E*(S + E + I)/K; I ->: (a + r*(S + E + I)/K)*I;"
        "S => E: b*S*I; E -> I: k*E",
        {"S": "K"},
    ),
    "predators that prefer the infected": Textbook(
        "I",
        "-> S: mu; S => I: b*S*I; I -> P: (1 - e)*a*P*I; -> P: L; P ->: d*P;" + deaths("S I"),
        {"S": "1", "P": "L/d"},
    ),
    "escape from each contact": Textbook(
        "E I", "=> E: c*(1 - E - I)*(1 - exp(-b*I)); E -> I: k*E; I ->: g*I"
    ),
    "a latent delay": Textbook(
        "I",
        "-> S: mu; S ->: b*S*I; => I: b*exp(-mu*tau)*S_lag*I_lag; I ->: g*I;" + deaths("S I"),
        {"S": "1"},
    ),
    "delays in two groups": Textbook(
        "I1 I2",
        "=> I1: (1 - I1)*(b11*I1_lag + b12*I2_lag); => I2: (1 - I2)*(b21*I1_lag + b22*I2_lag);"
        "I1 ->: g*I1; I2 ->: g*I2",
    ),
    "relapse after a delay": Textbook(
        "I",
        "-> S: mu; S => I: b*S*I; I ->: g*I; -> I: p*g*exp(-mu*tau)*I_lag;" + deaths("S I"),
        {"S": "1"},
    ),
    "linear stages": Textbook("E I", "=> E: b*I; E -> I: k*E; I ->: g*I"),
    "linear groups": Textbook(
        "I1 I2", "=> I1: b11*I1 + b12*I2; => I2: b21*I1 + b22*I2; I1 ->: g*I1; I2 ->: g*I2"
    ),
}
