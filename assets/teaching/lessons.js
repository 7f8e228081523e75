// The parts of components/lessons/ that need the browser: focus, scrolling, and remembering a visitor.
(() => {
  const page = window.epinoise;
  const widgets = window.epinoise_widgets;
  const h = React.createElement;
  const OFFERED = "epinoise-lesson-offered";

  // Storage is refused in some private windows and frames. The offer then simply comes back.
  function offered(remember) {
    try {
      if (remember) localStorage.setItem(OFFERED, "yes");
      return Boolean(localStorage.getItem(OFFERED));
    } catch {
      return false;
    }
  }

  widgets.LessonOffer = ({ title, actions }) => {
    const [hidden, hide] = React.useState(() => offered(false));
    const dismiss = () => {
      offered(true);
      hide(true);
    };
    if (hidden) return null;
    const start = { type: "button", className: "link", title, onClick: () => page.act(...actions) };
    return h(
      "div",
      { className: "lesson-offer" },
      h("span", null, "New here?"),
      h("button", start, "Take a five-minute lesson"),
      h(MantineCore.CloseButton, { size: "sm", "aria-label": "No lesson, thanks", onClick: dismiss }),
    );
  };

  widgets.Lesson = ({ children, place, phase }) => {
    const card = React.useRef();
    React.useEffect(() => {
      offered(true);
      // The button that was pressed is gone, so the new text takes the focus and is read out from its top.
      card.current.focus({ preventScroll: true });
      card.current.closest("main").scrollTo({ top: 0 });
    }, [place]);
    return h(
      "section",
      { ref: card, className: "card lesson", "aria-label": "Lesson", tabIndex: -1, "data-phase": phase },
      children,
    );
  };

  /** On a small screen the plot lies below the text. */
  widgets.LessonLook = () => {
    const look = () =>
      (document.querySelector(".plot[data-lit]") ?? document.getElementById("panel")).scrollIntoView({
        block: "center",
      });
    return h("button", { type: "button", className: "link lesson-look", onClick: look }, "See the plot ↓");
  };
})();
