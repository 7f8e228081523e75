"""From invasion exponents to verdicts: "extinct", "persistent", "depends-on-start" or "undecided".

`simulation.assess.assess` calls `analyse.find_all`, and `judgement.Judgement` then takes these steps:

1. `grouping.py` decides which compartments make up each infection, and `threshold_reach.py` leaves out those
   behind a threshold that the epidemic never passes. `mean_field.py` removes demographic noise, and
   `latching.py` fixes any parameter that the epidemic switches for good.
2. `invasion_graph.py` asks `exponents.invasion.Invasion` for the exponents, and finds from their signs which
   infections can end up together.
3. `facts.py` answers every question that a rule asks about one infection. Under demographic noise it uses
   `minor_outbreaks/`.
4. `comparison/` checks the provisional verdict by simulation, and adds its result to the facts.
5. `rules.py` decides: the first row of `RULES` that applies gives the verdict, and its `Cause`.

`finding_builder.py` gathers the figures into a `findings.Finding`, and `simulation.wording` makes the
sentence and the `assessment.Assessment` that the interfaces show. `early_growth.py` and `uncertain_reach.py`
change no verdict: they tell what may be said of those figures.

To go back from a sentence to the line that decided it, look for its words in
`simulation/wording/verdicts.py`. `_SENTENCES` there names its `Cause`; the row of `rules.RULES` with that
cause names a property of `facts.Facts`. Most verdicts have `Cause.EXPONENT`, and are decided in
`InvasionGraph.verdict`.

Sweeps and maps take the same steps on arrays of points (`grid.py`), and check a sample of them by simulation
(`spot_checks.py`). `closed_forms.py` is the short cut for each frame of a drag.
"""
