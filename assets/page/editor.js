// The model editor. It holds the draft; components/editor/drafts.py reads it and answers.
(() => {
  const page = window.epinoise;
  const drafts = page.drafts;
  const widgets = window.epinoise_widgets;
  const h = React.createElement;
  const { Button, FileButton, Modal } = MantineCore;
  const PAUSE_MS = 250;
  const RETRY_MS = 1500;

  const SYNTAX = [
    ["(beta*S*I - gamma*I) dt + sigma*I dB1", "an equation; β₁, ×, ² and − work too"],
    ["I(t - tau)", "a delay; [history] gives the values before time 0"],
    ["cos(2*pi*t/365)", "seasons, with period = 365 at the top"],
    ["step(t - 30), ramp(t, 30, 60)", "a sudden or a gradual intervention"],
    ["sqrt(gamma*I) dB2", "demographic noise"],
    ['calculus = "stratonovich"', "at the top, to have the noise converted"],
    ["[regimes.dry]  beta = 0.2  leave = { wet = 0.5 }", "telegraph noise, on three lines"],
  ];

  const small = (label, props) => h(Button, { size: "compact-sm", variant: "default", ...props }, label);

  function show(session) {
    drafts.keepSession(session);
    page.update({ editor: session });
  }

  widgets.EditorButtons = () => {
    const look = { variant: "subtle", color: "gray" };
    return h(
      React.Fragment,
      null,
      small("Edit this model", {
        ...look,
        onClick: () => page.view() && show({ before: page.view().scenario }),
      }),
      small("New model", { ...look, onClick: () => show({ before: null }) }),
    );
  };

  /** The draft's text, the server's latest review, and the ways to change them. */
  function useDraft(before) {
    const [text, setText] = React.useState(() => drafts.find(before) ?? null);
    const [review, setReview] = React.useState({});
    const [problem, setProblem] = React.useState(null);
    const work = React.useRef({}).current;

    function stop() {
      clearTimeout(work.timer);
      work.controller?.abort();
      work.controller = null;
    }

    async function ask(request) {
      stop();
      const controller = (work.controller = new AbortController());
      const { reply, error, trouble, wait } = await page.exchange(
        "editor",
        { ...request, before },
        controller,
      );
      if (work.controller !== controller) return;
      setProblem(error ?? (trouble && `The server is ${trouble}. Your text is kept; trying again.`));
      if (trouble) work.timer = setTimeout(() => ask(request), wait || RETRY_MS);
      if (!reply) return;
      const original = !("text" in request || "upload" in request);
      drafts.keep(before, original ? null : reply.text);
      setText(reply.text);
      // The last good preview stays while there is a fault.
      setReview((last) => ({ preview: last.preview, ...reply, original }));
    }

    function type(typed) {
      stop();
      setText(typed);
      drafts.keep(before, typed);
      work.timer = setTimeout(() => ask({ text: typed }), PAUSE_MS);
    }

    React.useEffect(() => {
      ask(text === null ? {} : { text });
      return stop;
    }, []);
    return { text, review, problem, setProblem, ask, type };
  }

  function select(area, line, column) {
    const start = area.value.split("\n", line - 1).reduce((sum, each) => sum + each.length + 1, column - 1);
    area.focus();
    area.setSelectionRange(
      start,
      start + (area.value.slice(start).match(/^[\p{L}\p{N}_]+/u)?.[0].length ?? 1),
    );
    const { lineHeight, fontSize } = getComputedStyle(area);
    area.scrollTo(
      Math.max(0, (column - 30) * 0.6 * parseFloat(fontSize)),
      (line - 4) * parseFloat(lineHeight),
    );
  }

  function TextArea({ area, text, faultLine, onType }) {
    const [scrolled, setScrolled] = React.useState(0);
    const count = (text ?? "").split("\n").length;
    const numbers = React.useMemo(
      () =>
        Array.from({ length: count }, (_, i) =>
          h("div", { key: i, "data-fault": i + 1 === faultLine || undefined }, i + 1),
        ),
      [count, faultLine],
    );
    return h(
      "div",
      { className: "editor-text" },
      h("div", { className: "editor-lines", "aria-hidden": true, style: { top: -scrolled } }, numbers),
      h("textarea", {
        ref: area,
        value: text ?? "",
        readOnly: text === null,
        "aria-label": "Model file",
        "aria-invalid": Boolean(faultLine),
        "data-autofocus": true,
        wrap: "off",
        spellCheck: false,
        autoCapitalize: "off",
        autoCorrect: "off",
        onChange: (event) => onType(event.target.value),
        onScroll: (event) => setScrolled(event.target.scrollTop),
      }),
    );
  }

  function Fault({ fault: { cause, line, column, unknown }, area, onAdd }) {
    return h(
      "div",
      { className: "note error" },
      h("p", null, line && h("strong", null, `Line ${line}, column ${column}: `), cause),
      line && small("Show me", { onClick: () => select(area.current, line, column) }),
      unknown && small(`Add ${unknown} as a parameter`, { onClick: () => onAdd(unknown) }),
    );
  }

  function Alternatives({ alternatives, onSwap }) {
    return Object.entries(alternatives).map(([key, forms]) =>
      h(
        "div",
        { key, className: "row", role: "group", "aria-label": `Forms of ${key}` },
        h("span", { className: "muted" }, `Make ${key}`),
        Object.entries(forms).map(([name, formula]) =>
          small(name, { key: name, title: formula, onClick: () => onSwap([key, formula]) }),
        ),
      ),
    );
  }

  function Help() {
    const row = ([code, meaning]) =>
      h("tr", { key: code }, h("td", null, h("code", null, code)), h("td", null, meaning));
    return h(
      "details",
      { className: "details editor-help" },
      h("summary", null, "What you can write"),
      h("div", { className: "table" }, h("table", null, h("tbody", null, SYNTAX.map(row)))),
    );
  }

  function Tools({ draft: { text, review, ask, setProblem }, before, mostCharacters }) {
    const reset = React.useRef();
    const confirmed = (what) => review.original || confirm(`${what} will replace your changes. Go on?`);
    function upload(file) {
      reset.current();
      if (!file || !confirmed(file.name)) return;
      // A character takes four bytes at most, in any encoding.
      if (file.size > 4 * mostCharacters) {
        return setProblem(
          `${file.name} is larger than the limit of ${mostCharacters.toLocaleString()} characters.`,
        );
      }
      const reader = new FileReader();
      reader.onload = () => ask({ upload: reader.result.split(",")[1] ?? "" });
      reader.readAsDataURL(file);
    }
    const download = () =>
      page.save(`data:application/toml;charset=utf-8,${encodeURIComponent(text)}`, "model.toml");
    const revert = before ? "Undo my changes" : "Back to the template";
    return h(
      "div",
      { className: "row editor-tools" },
      h(FileButton, { onChange: upload, resetRef: reset, accept: ".toml,.txt" }, (props) =>
        small("Upload", props),
      ),
      small("Download", { onClick: download, disabled: text === null }),
      small(revert, { onClick: () => confirmed("The original") && ask({}), disabled: review.original }),
    );
  }

  function Editor({ before, mostCharacters }) {
    const draft = useDraft(before);
    const { text, review, problem, ask } = draft;
    const area = React.useRef();
    const ready = review.text === text && review.scenario;

    // A published file opens with pages of parameters, but the equations are what people come to change.
    const opened = text !== null;
    React.useEffect(() => {
      const at = opened && before ? text.search(/^\[(definitions|equations)\]/m) : -1;
      if (at < 0) return;
      select(area.current, text.slice(0, at).split("\n").length, 1);
      area.current.setSelectionRange(at, at);
    }, [opened]);

    function run() {
      page.act({ do: "load", scenario: review.scenario });
      show(null);
    }
    const fault = review.fault && h(Fault, { fault: review.fault, area, onAdd: (add) => ask({ text, add }) });
    return h(
      "div",
      {
        className: "editor",
        onKeyDown: (event) => ready && event.key === "Enter" && (event.ctrlKey || event.metaKey) && run(),
      },
      h(Tools, { draft, before, mostCharacters }),
      h(TextArea, { area, text, faultLine: review.fault?.line, onType: draft.type }),
      h(
        "section",
        { className: "editor-result stack", "aria-label": "Preview", tabIndex: 0 },
        h(
          "div",
          { role: "alert", hidden: !problem && !fault },
          problem ? h("div", { className: "note error" }, h("p", null, problem)) : fault,
        ),
        h(
          "div",
          { className: "editor-preview stack", "data-stale": review.fault ? true : undefined },
          page.draw(review.preview),
        ),
        h(Alternatives, { alternatives: review.alternatives ?? {}, onSwap: (swap) => ask({ text, swap }) }),
        h(Help),
      ),
      h(
        "div",
        { className: "row editor-end" },
        h(
          "p",
          { className: "muted" },
          "Your draft stays in this browser. Once it runs, it is part of the page's link.",
        ),
        h(Button, { variant: "default", onClick: () => show(null) }, "Close"),
        h(Button, { onClick: run, disabled: !ready }, "Run this model"),
      ),
    );
  }

  widgets.ModelEditor = ({ mostCharacters }) => {
    const session = page.use((state) => state.editor);
    const narrow = matchMedia("(max-width: 700px)").matches;
    const frame = {
      size: "84rem",
      yOffset: "2rem",
      fullScreen: narrow,
      closeButtonProps: { "aria-label": "Close the editor" },
    };
    return h(
      Modal,
      {
        ...frame,
        opened: Boolean(session),
        onClose: () => show(null),
        title: session?.before === null ? "New model" : "Edit this model",
      },
      session && h(Editor, { before: session.before, mostCharacters }),
    );
  };

  page.update({ editor: drafts.session() });
})();
