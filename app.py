"""The dashboard. `app:server` is its WSGI entry."""

from components.page import build_app
from simulation.limits import PAGE

app = build_app(PAGE)
server = app.server
