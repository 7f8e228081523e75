"""`epinoise serve`."""

import click


@click.command("serve")
@click.option("--host", metavar="ADDRESS", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", metavar="N", help="The port; 0 takes any free one.  [default: 8050]")
@click.option("--workers", metavar="N", help="The processes that take requests.  [default: 2]")
def command(**options: str | None) -> None:
    """Serve the dashboard and the HTTP API.

    Every other setting is an EPINOISE_ environment variable; docs/hosting.md lists them.
    """
    from epinoise.server import launch, settings

    for name, text in options.items():
        if text is not None:
            settings.override(name, text)
    launch.serve()
