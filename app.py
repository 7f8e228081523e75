"""The dashboard. `app:server` is its WSGI entry."""

from epinoise.server.site import create_app

app = create_app()
server = app.server
