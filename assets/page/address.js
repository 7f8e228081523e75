// The address bar.
(() => {
  const page = window.epinoise;

  function write(link, push) {
    if (location.hash.slice(1) === link) return;
    try {
      history[push ? "pushState" : "replaceState"](null, "", `#${link}`);
    } catch {
      // Safari refuses past 100 writes in 10 seconds; the next one catches up.
    }
  }

  page.address = { write };

  addEventListener("popstate", () => page.open(location.hash.slice(1)));
})();
