// The link, the embed code and the commands of the Share dialog, from components/share/parts.py.
// Each is shown only while the view that it was made from is the one on the screen. Otherwise a note says why not.
import { h, mantine, page, plots, React, use, widgets } from "../page/page.mjs";

const { MultiSelect, Select } = mantine;
const RETRY_MS = 1500;
/** @type {Record<string, string>} */
const TROUBLES = { busy: "The server is busy", offline: "The server cannot be reached" };

/** @typedef {{reply?: Props, error?: string, trouble?: string}} Outcome */

/**
 * The server's answer for the view on the screen, and the last reply for any view.
 * `outcome` is empty while a change is on its way to the screen, and until the answer for it has come.
 * @param {Props} choices @returns {{outcome: Outcome, latest: Props | undefined}}
 */
function useShared(choices) {
  const view = use((state) => (state.view === state.shown ? state.shown : null));
  const chosen = JSON.stringify(choices);
  const [answer, setAnswer] = React.useState({});
  React.useEffect(() => {
    if (!view) return;
    const body = { view, address: location.href.split("#")[0], ...JSON.parse(chosen) };
    let controller = new AbortController();
    let timer = 0;
    let wanted = true;
    async function ask() {
      // A request that runs out of time aborts its controller, so each attempt has its own.
      controller = new AbortController();
      const outcome = await page.exchange("share", body, controller);
      if (!wanted) return;
      setAnswer((/** @type {Props} */ { latest }) => ({
        view,
        chosen,
        outcome,
        latest: outcome.reply ?? latest,
      }));
      if (outcome.trouble) timer = setTimeout(ask, outcome.wait || RETRY_MS);
    }
    ask();
    return () => {
      wanted = false;
      controller.abort();
      clearTimeout(timer);
    };
  }, [view, chosen]);
  const current = view && answer.view === view && answer.chosen === chosen;
  return { outcome: current ? answer.outcome : {}, latest: answer.latest };
}

/** @param {string} text @param {string} tone */
const note = (text, tone) => h("div", { className: `note ${tone}`, role: "status" }, h("p", null, text));

/** The part itself, or why it is withheld. @param {{part: string, outcome: Outcome}} props */
function Handout({ part, outcome }) {
  const drawn = use((state) => state.shown !== null && state.view === state.shown);
  const pageTrouble = use((state) => state.trouble);
  const refused = use((state) => Object.keys(state.faults).length > 0);
  const trouble = TROUBLES[drawn ? outcome.trouble : pageTrouble];
  const place = { id: `share-${part}`, className: "stack" };
  if (outcome.reply) {
    const warning =
      "A change of yours was refused. This is the scenario as it is drawn, without that change.";
    return h("div", place, refused && note(warning, "warning"), page.draw(outcome.reply.content));
  }
  if (outcome.error) return h("div", place, note(outcome.error, "error"));
  if (trouble) {
    const cause = drawn ? trouble : `${trouble}, and your last change is not drawn yet`;
    return h("div", place, note(`${cause}, so there is nothing to share for now. Trying again…`, "warning"));
  }
  const waiting = drawn ? "Preparing…" : "Waiting for your last change to be drawn…";
  return h("div", place, h("p", { className: "muted", role: "status" }, waiting));
}

/** @param {{part: "link" | "code"}} props */
widgets.SharedPart = ({ part }) => h(Handout, { part, outcome: useShared({ part }).outcome });

/** The plots of the open tab, in the page's order. @returns {{value: string, label: string}[]} */
function useDrawnPlots() {
  const panel = use((state) => state.regions.panel);
  const read = () =>
    [...document.querySelectorAll("#panel [data-plot]")]
      .map((plot) => plot.getAttribute("data-plot") ?? "")
      .map((name) => ({ value: name, label: plots.get(name)?.current.label || name }));
  const [drawn, setDrawn] = React.useState(read);
  React.useEffect(() => setDrawn(read()), [panel]);
  return drawn;
}

widgets.SharedEmbed = () => {
  const drawn = useDrawnPlots();
  const [sliders, setSliders] = React.useState(null);
  const [picked, pick] = React.useState(null);
  const plot = (drawn.find(({ value }) => value === picked) ?? drawn[0])?.value ?? null;
  const { outcome, latest } = useShared({ part: "embed", sliders, plot });
  return h(
    React.Fragment,
    null,
    h(MultiSelect, {
      label: "Sliders",
      data: latest?.offered ?? [],
      value: outcome.reply?.sliders ?? sliders ?? latest?.sliders ?? [],
      onChange: setSliders,
      searchable: true,
    }),
    h(Select, {
      label: "Plot",
      description: "From the tab that is open behind this dialog.",
      placeholder: "This tab has no plot",
      data: drawn,
      value: plot,
      onChange: pick,
      allowDeselect: false,
    }),
    h(Handout, { part: "embed", outcome }),
  );
};
