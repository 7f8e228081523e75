// A fit is a series of short requests, each of which carries the progress so far. It goes on behind other tabs.

/** @typedef {import("./upload.mjs").Props} Props */
/** @typedef {{request: Props, status?: Props, running: boolean, error?: string, trouble?: string}} Run */
/** @typedef {Map<string, string[]>} Bounds */

const { epinoise: page, epinoise_widgets: widgets, React } = window;
const h = React.createElement;
const { Button, Checkbox, Progress, TextInput } = window.MantineCore;
const PLAIN = { size: "compact-sm", variant: "default", className: "action" };
const SHOWN = 12;

/** @type {AbortController | null} */
let flight = null;

/** @param {Run | null} run */
const show = (run) => page.update({ fitting: run });
/** The data without their fit. @param {Props | undefined} data */
const bare = (data) => ({ example: data?.example, series: data?.series });
/** @param {Props} request */
const ofPresentData = (request) => JSON.stringify(request.data) === JSON.stringify(bare(page.view().data));
/** @param {Props} scenario */
const modelOf = (scenario) => scenario.model ?? scenario.model_text;

/** @param {Run} run @param {Props} fit */
function finish({ request }, fit) {
  show(null);
  const keep = { do: "patch", keys: { data: { ...request.data, fit } } };
  const sameModel = modelOf(page.view().scenario) === modelOf(fit.scenario);
  page.act(...(sameModel ? [{ do: "load", scenario: fit.scenario }] : []), keep);
}

/** @param {Run} first */
async function carryOn(first) {
  /** @type {Run} */
  let run = { request: first.request, status: first.status, running: true };
  for (;;) {
    show(run);
    const mine = new AbortController();
    flight = mine;
    const { reply, error, trouble, wait } = await page.exchange("fit", run.request, mine);
    if (trouble && flight === mine) {
      show({ ...run, trouble });
      await new Promise((resume) => setTimeout(resume, wait || 2000));
    }
    if (flight !== mine) return;
    if (!ofPresentData(run.request)) return show(null);
    if (error) return show({ ...run, running: false, error });
    if (reply?.fit) return finish(run, reply.fit);
    if (reply) run = { ...run, request: { ...run.request, progress: reply.progress }, status: reply.status };
  }
}

function stop() {
  flight?.abort();
  flight = null;
  show({ ...page.state.fitting, running: false, trouble: undefined });
}

/** @param {Run} run */
function said({ status, running, trouble }) {
  if (trouble) return trouble === "busy" ? "The server is busy. Waiting…" : "No connection. Trying again…";
  const best = status?.log_likelihood?.toFixed(1).replace("-", "−");
  const stage = running ? `${status?.done ? "Finishing" : (status?.text ?? "Starting")}…` : "Stopped.";
  return best ? `${stage} The best log-likelihood so far is ${best}.` : stage;
}

/** @param {{run: Run}} props */
function Running({ run }) {
  const { status, running, error, request } = run;
  const present = modelOf(page.view().scenario) === modelOf(request.scenario);
  const values = present && Object.keys(status?.values ?? {}).length > 0 && status?.values;
  const bar = h(Progress, { value: 100 * (status?.share ?? 0), animated: running, "aria-label": "Fit" });
  const take = () => page.act({ do: "load", scenario: request.scenario }, { do: "set", values });
  return h(
    React.Fragment,
    null,
    error ? h("div", { className: "note error", role: "alert" }, h("p", null, error)) : bar,
    h(
      "div",
      { className: "row" },
      !error && h("p", { className: "muted", role: "status" }, said(run)),
      !running && !error && h(Button, { ...PLAIN, onClick: () => carryOn(run) }, "Go on"),
      !running && values && h(Button, { ...PLAIN, onClick: take }, "Load the best values so far"),
    ),
  );
}

/**
 * Two boxes for each free value. A blank leaves that side to the model.
 * @param {{choices: Props[], bounds: Bounds, disabled?: boolean, change: (bounds: Bounds) => void}} props
 */
function BoundBoxes({ choices, bounds, disabled, change }) {
  const rows = choices.map(({ name, symbol }) => {
    const pair = bounds.get(name) ?? ["", ""];
    const [low, high] = ["least", "most"].map((word, side) =>
      h(TextInput, {
        size: "xs",
        placeholder: `at ${word}`,
        "aria-label": `${name}, at ${word}`,
        value: pair[side],
        disabled,
        onChange: (/** @type {any} */ { target }) =>
          change(new Map(bounds).set(name, side ? [pair[0], target.value] : [target.value, pair[1]])),
      }),
    );
    return h(
      "div",
      { key: name },
      low,
      h("span", { className: "symbol" }, "≤ ", page.draw(symbol), " ≤"),
      high,
    );
  });
  return h("div", { className: "fit-bounds", role: "group", "aria-label": "Bounds" }, rows);
}

/** @param {Props} props see `_fitting` in components/fitting/panel.py */
widgets.FitControls = ({ choices, suggested }) => {
  const run = page.use((/** @type {Props} */ state) => state.fitting);
  const ticks = page.use((/** @type {Props} */ state) => state.freed);
  const [all, showAll] = React.useState(false);
  const thorough = page.use((/** @type {Props} */ state) => Boolean(state.thoroughFit));
  const names = choices.map((/** @type {Props} */ { name }) => name);
  const of = names.join();
  /** @type {string[]} */
  const free = (ticks?.of === of ? ticks.free : suggested).filter((/** @type {string} */ name) =>
    names.includes(name),
  );
  const limits = page.use((/** @type {Props} */ state) => state.bounded);
  /** @type {Bounds | undefined} */
  const bounds = limits?.of === of ? limits.bounds : undefined;
  /** @param {Bounds} changed */
  const bound = (changed) => page.update({ bounded: { of, bounds: changed } });
  const shown = choices.filter(
    (/** @type {Props} */ { name }, /** @type {number} */ at) =>
      all || at < SHOWN || free.includes(name) || suggested.includes(name),
  );
  const boxes = shown.map((/** @type {Props} */ { name, symbol, about }) =>
    h(Checkbox, {
      key: name,
      size: "xs",
      "data-free": name,
      label: h("span", null, h("span", { className: "symbol" }, page.draw(symbol)), " ", about),
      checked: free.includes(name),
      disabled: run?.running,
      onChange(/** @type {any} */ { target }) {
        const chosen = target.checked ? [...free, name] : free.filter((other) => other !== name);
        page.update({ freed: { of, free: chosen } });
      },
    }),
  );
  function begin() {
    const { scenario, data } = page.state.shown;
    const written = free.map((name) => (bounds?.has(name) ? `${name}=${bounds.get(name)?.join(":")}` : name));
    carryOn({ request: { scenario, data: bare(data), free: written, thorough }, running: true });
  }
  const more = choices.length - shown.length;
  const ticked = choices.filter((/** @type {Props} */ { name }) => free.includes(name));
  /** @param {string} text @param {() => void} onClick */
  const link = (text, onClick) => h("button", { type: "button", className: "link", onClick }, text);
  return h(
    "section",
    { className: "card fit-controls" },
    h(
      "div",
      { className: "row" },
      h("h2", null, "Fit"),
      h("p", { className: "muted" }, "Tick what is unknown. The rest stays as the sliders have it."),
      h(Checkbox, {
        size: "xs",
        className: "thorough",
        label: "Thorough: more particles, and minutes",
        checked: thorough,
        disabled: run?.running,
        onChange: (/** @type {any} */ { target }) => page.update({ thoroughFit: target.checked }),
      }),
      h(
        Button,
        run?.running ? { variant: "default", onClick: stop } : { disabled: !free.length, onClick: begin },
        run?.running ? "Stop" : "Fit",
      ),
    ),
    run && ofPresentData(run.request) && h(Running, { run }),
    h("div", { className: "fit-ticks", role: "group", "aria-label": "Free parameters" }, boxes),
    bounds && h(BoundBoxes, { choices: ticked, bounds, disabled: run?.running, change: bound }),
    (more > 0 || !bounds) &&
      h(
        "div",
        { className: "row" },
        more > 0 && link(`${more} more`, () => showAll(true)),
        !bounds && link("Set bounds", () => bound(new Map())),
      ),
  );
};
