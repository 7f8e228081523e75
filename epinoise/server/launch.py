"""Start the server in this process: gunicorn, or on Windows, where it does not run, waitress."""

import sys
from importlib import import_module

from epinoise.server import addresses
from epinoise.server.settings import Settings, read_settings
from simulation.engine import check_host


def serve() -> None:
    settings = read_settings()
    check_host()
    addresses.listen(settings).close()  # say that the port is taken before the models are prepared
    print("Preparing the models. The first start compiles them, which takes a few seconds.", file=sys.stderr)
    if sys.platform == "win32":
        serve_with_waitress(settings)
    else:
        _serve_with_gunicorn(settings)


def _serve_with_gunicorn(settings: Settings) -> None:
    from gunicorn.app.base import Application

    # gunicorn's own command would put the working folder first on the import path, with any app.py in it.
    class Server(Application):
        def load_config(self) -> None:
            self.load_config_from_file("python:epinoise.server.gunicorn_config")

        def load(self) -> object:
            return import_module("epinoise.server.site").create_app(settings).server

    Server(prog="epinoise serve").run()


def serve_with_waitress(settings: Settings) -> None:
    """One process, which computes in its threads."""
    import waitress

    from epinoise.server.site import create_app, middleware_of
    from epinoise.server.warmup import prepare_first_models

    server = create_app(settings).server
    prepare_first_models(middleware_of(server))
    listener = addresses.listen(settings)
    addresses.announce(settings, [listener.getsockname()[:2]])
    max_bytes = int(2e6 * max(settings.max_upload_mb, settings.max_body_mb))
    waitress.create_server(
        server,
        sockets=[listener],
        threads=addresses.thread_count(settings),
        connection_limit=500,
        # A larger body would be spooled to disk, and an upload may hold patients.
        inbuf_overflow=max_bytes,
        max_request_body_size=max_bytes,
    ).run()
