// The address bar, and the copy of the view that Dash callbacks read.
(() => {
  const page = window.epinoise;
  let published = null;

  function write(link, push) {
    if (location.hash.slice(1) === link) return;
    try {
      history[push ? "pushState" : "replaceState"](null, "", `#${link}`);
    } catch {
      // Safari refuses past 100 writes in 10 seconds; the next one catches up.
    }
  }

  function share() {
    if (published && page.mounted) dash_clientside.set_props("view", { data: published });
  }

  page.address = {
    write,
    share,
    publish(view, link) {
      if (published?.link === link) return;
      published = { ...view, link, address: location.href.split("#")[0] };
      share();
    },
  };

  addEventListener("popstate", () => page.open(location.hash.slice(1)));
})();
