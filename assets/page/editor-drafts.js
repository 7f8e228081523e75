// Drafts outlive a reload: one for each model that was edited, and the editor reopens where it was.
(() => {
  const KEPT = 8;

  // Storage may be full or forbidden. The draft is then kept for this visit only.
  const memory = {};
  function read(storage, key) {
    try {
      return key in memory ? memory[key] : JSON.parse(window[storage].getItem(key));
    } catch {
      return null;
    }
  }
  function write(storage, key, value) {
    try {
      window[storage].setItem(key, JSON.stringify(value));
      delete memory[key];
    } catch {
      memory[key] = value;
    }
  }

  const all = () => read("localStorage", "epinoise-drafts") ?? [];
  const originOf = (before) => before?.model ?? before?.model_text ?? "";

  window.epinoise.drafts = {
    /** `before` is the scenario whose model is edited, or null for a new model. */
    find: (before) => all().find(({ origin }) => origin === originOf(before))?.text,
    keep(before, text) {
      const others = all().filter(({ origin }) => origin !== originOf(before));
      const mine = text === null ? [] : [{ origin: originOf(before), text }];
      write("localStorage", "epinoise-drafts", [...mine, ...others].slice(0, KEPT));
    },
    session: () => read("sessionStorage", "epinoise-editor"),
    keepSession: (session) => write("sessionStorage", "epinoise-editor", session),
  };
})();
