// Actions, as components/actions.py describes them: pure functions from one view to the next.
(() => {
  const page = window.epinoise;

  function withValues(scenario, values) {
    const next = { ...scenario, parameters: { ...scenario.parameters }, start: { ...scenario.start } };
    for (const [name, value] of Object.entries(values)) {
      next[Object.hasOwn(next.start, name) ? "start" : "parameters"][name] = value;
    }
    return next;
  }

  const reducers = {
    set: (view, { values = {}, settings }) => ({
      ...view,
      scenario: { ...withValues(view.scenario, values), ...settings },
    }),
    load(view, { scenario }) {
      const otherModel = (scenario.model ?? null) !== (view.scenario.model ?? null);
      return { ...view, scenario, ...(otherModel && { options: {} }) };
    },
    change: (view, { do: _, field, text, ...change }) => ({
      ...view,
      change: { ...view.change, ...change, noise: { ...view.change?.noise, ...change.noise } },
    }),
    // A start that is left out follows its formula again.
    follow(view, { name }) {
      const { [name]: _, ...start } = view.scenario.start;
      return { ...view, scenario: { ...view.scenario, start } };
    },
    open: (_, { view }) => view,
    patch: (view, { keys }) =>
      Object.fromEntries(Object.entries({ ...view, ...keys }).filter(([, value]) => value !== null)),
    option(view, { name, value, panel }) {
      const owner = panel ?? view.tab;
      return { ...view, options: { ...view.options, [owner]: { ...view.options?.[owner], [name]: value } } };
    },
    pin: (view, { name, scenario }) => ({
      ...view,
      pins: [...(view.pins ?? []), { name, scenario: scenario ?? view.scenario }],
    }),
    unpin: (view, { index }) => ({ ...view, pins: (view.pins ?? []).filter((_, at) => at !== index) }),
    ask: (view) => ({ ...view }),
  };

  page.reduce = (view, actions) => actions.reduce((next, action) => reducers[action.do](next, action), view);
})();
