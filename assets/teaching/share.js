// The parts of components/share/ that need the browser: the clipboard and files.
(() => {
  const page = window.epinoise;
  const widgets = window.epinoise_widgets;
  const h = React.createElement;
  const { Button, Modal, TextInput } = MantineCore;

  window.dash_clientside = { ...window.dash_clientside, share: { open: () => [true, "Link"] } };

  widgets.CopyLink = ({ link }) => {
    const box = React.useRef();
    const [said, say] = React.useState("");
    React.useEffect(() => say(""), [link]);
    async function copy() {
      box.current.select();
      // A page served without HTTPS, as on a classroom's own network, has no navigator.clipboard.
      const written = await navigator.clipboard?.writeText(link).then(
        () => true,
        () => false,
      );
      say(
        written || document.execCommand("copy") ? "Copied." : "The link is selected: copy it from the box.",
      );
    }
    return h(
      "div",
      { className: "copy-link" },
      h(TextInput, {
        ref: box,
        value: link,
        readOnly: true,
        "aria-label": "Link",
        onFocus: ({ target }) => target.select(),
      }),
      h(Button, { onClick: copy }, "Copy link"),
      h("span", { role: "status", className: "muted" }, said),
    );
  };

  widgets.QrCode = ({ image }) => {
    const [large, enlarge] = React.useState(false);
    const picture = h("img", { src: image, alt: "QR code of the link" });
    const whole = {
      fullScreen: true,
      title: "Scan to open this page",
      className: "qr-large",
      closeButtonProps: { "aria-label": "Close the QR code" },
    };
    return h(
      "div",
      { className: "qr" },
      picture,
      h(
        "div",
        { className: "stack" },
        h("p", null, "Each phone that scans this code gets its own copy of the page to play with."),
        h(
          Button,
          { variant: "default", className: "action", onClick: () => enlarge(true) },
          "Fill the screen",
        ),
        h(
          Button,
          { variant: "default", className: "action", onClick: () => page.save(image, "epinoise-qr.svg") },
          "Save as SVG",
        ),
      ),
      h(Modal, { ...whole, opened: large, onClose: () => enlarge(false) }, picture),
    );
  };

  widgets.SaveFile = ({ children, action }) => {
    const [loading, setLoading] = React.useState(false);
    async function save() {
      setLoading(true);
      await page.act(action);
      setLoading(false);
    }
    return h(Button, { variant: "default", loading, onClick: save }, children);
  };

  /** A link is a scenario file, compressed. The file's own bytes go in, so the server sees to their encoding. */
  async function asLink(file, version) {
    const packed = await new Response(
      file.stream().pipeThrough(new CompressionStream("deflate")),
    ).arrayBuffer();
    const text = btoa(Array.from(new Uint8Array(packed), (byte) => String.fromCharCode(byte)).join(""));
    return `v${version}.${text.replaceAll("+", "-").replaceAll("/", "_")}`;
  }

  /** Resolves to {view} or {error}. */
  async function read(file, limit, version) {
    if (file.size > limit)
      return { error: `It has ${(file.size / 1e6).toPrecision(3)} MB, and the limit is ${limit / 1e6} MB.` };
    if (/\.toml$/i.test(file.name))
      return { error: "It is a model file, not a scenario. Open it in the model editor." };
    try {
      const body = JSON.stringify({ link: await asLink(file, version) });
      const response = await fetch(`${page.prefix}_page/first`, {
        method: "POST",
        headers: { "Content-Type": "application/json" },
        body,
      });
      return await response.json().catch(() => ({ error: `The server refused it (${response.status}).` }));
    } catch {
      return { error: "The file cannot be read, or the server cannot be reached. Try again." };
    }
  }

  widgets.OpenFile = ({ limit, version }) => {
    const input = React.useRef();
    const [loading, setLoading] = React.useState(false);
    const [fault, setFault] = React.useState(null);
    async function open(file) {
      if (!file) return;
      setLoading(true);
      const { view, error } = await read(file, limit, version);
      input.current.value = "";
      setLoading(false);
      setFault(view ? null : `${file.name} was not opened. ${error} Your values are as they were.`);
      if (!view) return;
      page.act({ do: "open", view });
      dash_clientside.set_props("share", { opened: false });
    }
    const drop = (event) => {
      event.preventDefault();
      open(event.dataTransfer.files[0]);
    };
    return h(
      "div",
      { className: "stack", onDragOver: (event) => event.preventDefault(), onDrop: drop },
      h(
        "div",
        { className: "offers" },
        h(Button, { variant: "default", loading, onClick: () => input.current.click() }, "Open scenario"),
        h(
          "p",
          { className: "muted" },
          "Choose a saved file, or drop it here. The browser's Back button undoes it.",
        ),
      ),
      h("input", { ref: input, type: "file", hidden: true, onChange: ({ target }) => open(target.files[0]) }),
      fault && h("div", { className: "note error", role: "alert" }, h("p", null, fault)),
    );
  };
})();
