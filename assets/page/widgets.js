// The small widgets of components/widgets.py.
(() => {
  const page = window.epinoise;
  const widgets = window.epinoise_widgets;
  const h = React.createElement;
  const { Button, Menu, Popover } = MantineCore;

  /** Its actions were made from the values shown. Pressed straight after typing, it waits for the new ones. */
  widgets.ActionButton = ({ children, actions, primary, disabled }) => {
    const [pressed, press] = React.useState(null);
    const due = page.use((state) => Boolean(pressed) && state.view === state.shown);
    React.useEffect(() => {
      if (!due) return;
      press(null);
      const refused = Object.keys(page.state.faults).some((field) => !pressed.faults[field]);
      if (!refused && !disabled) page.act(...actions);
    }, [due]);
    const look = { size: "compact-sm", variant: primary ? "filled" : "default", className: "action" };
    return h(Button, { ...look, disabled, onClick: () => press({ faults: page.state.faults }) }, children);
  };

  widgets.HeaderMenu = ({ label, className, children }) =>
    h(
      Menu,
      { position: "bottom-end", shadow: "md", withInitialFocusPlaceholder: false },
      h(Menu.Target, null, h(Button, { variant: "subtle", color: "gray", size: "compact-sm" }, label)),
      h(Menu.Dropdown, { className }, children),
    );

  widgets.ActionItem = ({ children, actions }) =>
    h(Menu.Item, { onClick: () => page.act(...actions) }, children);

  widgets.Explained = ({ children, text }) => {
    const [opened, setOpened] = React.useState(false);
    const target = {
      type: "button",
      className: "term",
      onClick: () => setOpened(!opened),
      onBlur: () => setOpened(false),
      onKeyDown: (event) => event.key === "Escape" && setOpened(false),
    };
    return h(
      Popover,
      { opened, onChange: setOpened, width: 300, shadow: "md", withArrow: true },
      h(Popover.Target, null, h("button", { ...target, "aria-description": text }, children)),
      h(Popover.Dropdown, { className: "explanation" }, text),
    );
  };

  widgets.Spotlight = ({ slider, plot }) => {
    React.useEffect(() => {
      page.update({ spotlight: { slider, plot } });
      return () => page.update({ spotlight: {} });
    }, [slider, plot]);
    return null;
  };

  /** The first remark on one line, and all of them when unfolded. */
  widgets.Remarks = ({ children }) => {
    const [open, setOpen] = React.useState(false);
    const more = React.Children.count(children) - 1;
    const list = React.useRef();
    const [cut, setCut] = React.useState(false);
    React.useEffect(() => {
      const first = list.current.querySelector("p");
      if (!open) setCut(first.scrollWidth > first.clientWidth);
    }, [children, open]);
    const label = open ? "Less" : more ? `${more} more` : "Read on";
    const toggle = h(
      "button",
      { type: "button", className: "link", "aria-expanded": open, onClick: () => setOpen(!open) },
      label,
    );
    return h(
      "div",
      { className: "remarks", "data-open": open || undefined },
      h("div", { ref: list }, children),
      (open || cut || more > 0) && toggle,
    );
  };

  widgets.Code = ({ text }) => {
    const block = React.useRef();
    const [copied, setCopied] = React.useState(null);
    const copy = async () => {
      getSelection().selectAllChildren(block.current);
      // Without HTTPS, as on a classroom's own network, there is no clipboard object.
      await (navigator.clipboard?.writeText(text) ?? Promise.reject()).catch(() =>
        document.execCommand("copy"),
      );
      setCopied(text);
    };
    const button = h(
      Button,
      { size: "compact-xs", variant: "default", onClick: copy },
      copied === text ? "Copied" : "Copy",
    );
    return h("div", { className: "code" }, button, h("pre", { tabIndex: 0, ref: block }, text));
  };

  const mathml = (node) => (Array.isArray(node) ? h(node[0], node[1], ...node.slice(2).map(mathml)) : node);
  widgets.Formula = ({ tree }) => mathml(tree);
})();
