"""Accessibility checks with axe-core."""

from axe_playwright_python.sync_playwright import Axe

# Colours are halfway for a moment after a change of theme.
_FINISH_TRANSITIONS = """() => {
  let running;
  while ((running = document.getAnimations().filter((each) => each instanceof CSSTransition)).length)
    running.forEach((each) => each.finish());
}"""
_RUN = """async ([within, options]) => (await axe.run(within ?? document, options)).violations.flatMap(
  ({ id, impact, nodes }) => nodes.map((node) => [id, impact, node.html.slice(0, 200)]))"""


def violations(page, within=None, minor=False, **options):
    """The rule and the HTML of each serious or critical violation; with `minor`, of every one."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    page.evaluate(_FINISH_TRANSITIONS)
    found = page.evaluate(_RUN, [within, {"resultTypes": ["violations"], **options}])
    return [(rule, html) for rule, impact, html in found if minor or impact in ("serious", "critical")]
