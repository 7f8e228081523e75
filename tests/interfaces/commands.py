import json

from click.testing import CliRunner

from epinoise.cli import main


def invoke(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)


def _not_strict(constant):
    raise AssertionError(f"{constant} is not JSON")


def json_of(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout, parse_constant=_not_strict)
