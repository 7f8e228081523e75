"""`epinoise add-user`."""

import sys
from pathlib import Path

import click


@click.command("add-user")
@click.argument("name")
@click.option(
    "--file",
    required=True,
    envvar="EPINOISE_USERS",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The file of users, made if need be.  [default: EPINOISE_USERS]",
)
def command(name: str, file: Path) -> None:
    """Let NAME sign in to the server, or change their password.

    Asks for the password, or reads one line from standard input if that is not a terminal.
    """
    from epinoise.server.web import passwords

    passwords.check_name(name)
    if sys.stdin.isatty():
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    new = passwords.add_user(file.expanduser(), name, password)
    click.echo(f"Added {name} to {file}." if new else f"Changed the password of {name} in {file}.")
