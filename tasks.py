"""Install epinoise into .venv, if that is not yet done, and then serve it or test it.

python3 tasks.py serve [--port P ...]    the dashboard
python3 tasks.py test [PYTEST ARGS]      lint, types, layers and the tests, browser tests included
python3 tasks.py test --all              also the slow tests: installing, and replacing processes
python3 tasks.py pin [--upgrade]         rewrite the pinned requirements, and check that each has wheels
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
TOOLS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
# What the tests drive, and the Debian packages that bring it.
PROGRAMS = {
    "chromium-headless-shell": ("chromium-headless-shell", "fonts-dejavu-core"),
    "nginx": ("nginx-light",),
}
# Where every pin must have a wheel, so that installing needs no compiler. The README repeats it.
_PYTHONS = ("3.11", "3.12", "3.13", "3.14")
WHEELS = {
    "x86_64-manylinux_2_28": _PYTHONS,
    "aarch64-manylinux_2_28": _PYTHONS,
    "x86_64-pc-windows-msvc": _PYTHONS,
    "aarch64-apple-darwin": _PYTHONS,
    "x86_64-apple-darwin": _PYTHONS[:-1],
}
# The checks that run beside pytest. biome.json and tsconfig.json list the scripts that are left out.
CHECKS = (
    ("mypy",),
    ("lint-imports",),
    ("node", "node_modules/@biomejs/biome/bin/biome", "ci", "--colors=off"),
    ("node", "node_modules/typescript/bin/tsc", "--checkJs"),
)


def call(tool: str, *arguments: str) -> None:
    status = subprocess.call([str(TOOLS / tool), *arguments], cwd=ROOT)
    if status:
        sys.exit(status)


def install(requirements: str) -> None:
    wanted = b"".join((ROOT / name).read_bytes() for name in (requirements, "pyproject.toml"))
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(wanted).hexdigest()[:16]}"
    if stamp.exists():
        return
    print(f"Installing {requirements} into {ENVIRONMENT.name}. This happens once.", flush=True)
    if not any(TOOLS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    call("python", "-m", "pip", "install", "--quiet", "--no-compile", "--requirement", requirements)
    call("python", "-m", "pip", "install", "--quiet", "--no-deps", "--editable", ".")
    compile_bytecode()
    stamp.touch()


def compile_bytecode() -> None:
    """On all cores, unlike pip. Where Python may not write it, every start would take ten seconds."""
    folders = (ENVIRONMENT.name, "components", "epinoise", "models", "simulation")
    # Its status is ignored, as some packages ship files that are not meant to be imported.
    command = [str(TOOLS / "python"), "-W", "ignore", "-m", "compileall", "-qq", "-j0", "-x", r"\btests\b"]
    subprocess.call([*command, *folders], cwd=ROOT)


def serve(*arguments: str) -> None:
    install("requirements.txt")
    if os.name == "nt":
        call("epinoise", "serve", *arguments)
    else:  # the server takes this process's place, so that signals reach it
        os.execv(TOOLS / "epinoise", ["epinoise", "serve", *arguments])


def install_programs() -> None:
    """As root on Debian, as in a container. Elsewhere the tests find their own, or say what lacks."""
    missing = [
        package for program, packages in PROGRAMS.items() if not shutil.which(program) for package in packages
    ]
    if missing and shutil.which("apt-get") and os.geteuid() == 0:
        print(f"Installing {', '.join(missing)} for the tests.", flush=True)
        subprocess.call(["apt-get", "update", "-qq"])
        quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        subprocess.call(["apt-get", "install", "-y", "-qq", "--no-install-recommends", *missing], env=quiet)


def install_script_checkers() -> None:
    """Biome and the TypeScript checker."""
    wanted = hashlib.sha256((ROOT / "package.json").read_bytes()).hexdigest()[:16]
    stamp = ROOT / "node_modules" / f".installed-{wanted}"
    os.environ["PATH"] = f"{TOOLS}{os.pathsep}{os.environ['PATH']}"  # both tools start with `node`
    if not stamp.exists():
        call("npm", "install", "--no-package-lock", "--no-audit", "--no-fund", "--loglevel", "error")
        stamp.touch()


def run_checks() -> list[str]:
    """Run each of CHECKS, and return the output of those that fail."""
    failures = []
    for tool, *arguments in CHECKS:
        done = subprocess.run([TOOLS / tool, *arguments], cwd=ROOT, capture_output=True)
        if done.returncode:
            output = (done.stdout + done.stderr).decode(errors="replace")
            failures.append(f"FAILED {' '.join([tool, *arguments])}\n{output}")
    return failures


def test(*arguments: str) -> None:
    install("requirements-dev.txt")
    install_programs()
    install_script_checkers()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start dozens of interpreters
    call("ruff", "check", ".")
    call("ruff", "format", "--check", ".")
    # A worker takes whole files, which share fixtures, in the order that tests/conftest.py gives them.
    workers = ("--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile", "--no-loadscope-reorder")
    with ThreadPoolExecutor(1) as background:
        checks = background.submit(run_checks)
        status = subprocess.call([TOOLS / "pytest", *workers, "-rfEs", *arguments], cwd=ROOT)
    if failures := checks.result():
        sys.exit("\n".join(failures))
    print("mypy, import-linter, Biome and tsc passed.")
    sys.exit(status)


def pin(*arguments: str) -> None:
    install("requirements-dev.txt")
    common: tuple[str, ...] = ("pip", "compile", "--quiet", "--universal", "--python-version=3.11")
    common += ("--no-header", "--no-annotate", *arguments)
    call("uv", *common, "pyproject.toml", "--output-file", "requirements.txt")
    extras = ("--extra", "dev", "--extra", "cluster", "--constraint", "requirements.txt")
    call("uv", *common, "pyproject.toml", *extras, "--output-file", "requirements-dev.txt")
    dry_run = ("pip", "install", "--quiet", "--dry-run", "--reinstall", "--python", str(TOOLS / "python"))
    for platform, pythons in WHEELS.items():
        for python in pythons:
            print(f"Looking for wheels for {platform}, Python {python}.", flush=True)
            target = ("--python-platform", platform, "--python-version", python, "--only-binary", ":all:")
            call("uv", *dry_run, *target, "--requirement", "requirements.txt")


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before anything has checked)
        sys.exit("epinoise needs Python 3.11 or later.")
    tasks = {"serve": serve, "test": test, "pin": pin}
    if len(sys.argv) < 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    tasks[sys.argv[1]](*sys.argv[2:])
