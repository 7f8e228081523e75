// The page's one state, and the hook by which a component follows a part of it.
// Dash loads these scripts in the order of their names; this one comes first because the others extend it.
(() => {
  const listeners = new Set();

  const page = (window.epinoise = {
    state: {
      view: null, // what the user has asked for
      shown: null, // the view that the picture and the verdicts belong to
      regions: {}, // {name: {hash, content}}, as the server rendered them
      faults: {}, // {field: {message, text}}: refused input, kept at its field
      banner: null, // a refusal that belongs to no field
      trouble: null, // "busy" or "offline" while a request is being retried
      stage: "first", // the stage being computed; null when nothing is left to do
      paths: null,
      progress: null,
      stopped: false,
      touched: null, // the field that was changed last
      spotlight: {},
      unfolded: false,
    },
    update(changes) {
      page.state = { ...page.state, ...changes };
      listeners.forEach((listener) => listener(page.state));
    },
    subscribe(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
    view: () => page.state.view,
    use: (select) => React.useSyncExternalStore(page.subscribe, () => select(page.state)),
    valueIn: (scenario, name) => scenario?.parameters?.[name] ?? scenario?.start?.[name],
    prefix: new URL("../..", document.currentScript.src).pathname, // this file is PREFIX/assets/page/...
    save(url, name) {
      Object.assign(document.createElement("a"), { href: url, download: name }).click();
    },
  });

  window.epinoise_widgets = {};
})();
