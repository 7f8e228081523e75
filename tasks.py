"""Install epinoise into .venv, if that is not yet done, and then serve it or test it.

python3 tasks.py serve [--port P ...]    the dashboard
python3 tasks.py test [PYTEST ARGS]      lint, types, layers and every test, browser tests included
python3 tasks.py pin [--upgrade]         rewrite the pinned requirements, and check that each has wheels
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
TOOLS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
# What the tests drive, and the Debian packages that bring it.
PROGRAMS = {"chromium": ("chromium", "fonts-dejavu-core"), "nginx": ("nginx-light",)}
# Where every pin must have a wheel, so that installing needs no compiler. The README repeats it.
_PYTHONS = ("3.11", "3.12", "3.13", "3.14")
WHEELS = {
    "x86_64-manylinux_2_28": _PYTHONS,
    "aarch64-manylinux_2_28": _PYTHONS,
    "x86_64-pc-windows-msvc": _PYTHONS,
    "aarch64-apple-darwin": _PYTHONS,
    "x86_64-apple-darwin": _PYTHONS[:-1],
}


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


def check_scripts() -> None:
    """Biome and the TypeScript checker, on the scripts that biome.json and tsconfig.json do not leave out."""
    wanted = hashlib.sha256((ROOT / "package.json").read_bytes()).hexdigest()[:16]
    stamp = ROOT / "node_modules" / f".installed-{wanted}"
    os.environ["PATH"] = f"{TOOLS}{os.pathsep}{os.environ['PATH']}"  # both tools start with `node`
    if not stamp.exists():
        call("npm", "install", "--no-package-lock", "--no-audit", "--no-fund", "--loglevel", "error")
        stamp.touch()
    call("node", "node_modules/@biomejs/biome/bin/biome", "ci", "--colors=off")
    call("node", "node_modules/typescript/bin/tsc", "--checkJs")


def test(*arguments: str) -> None:
    install("requirements-dev.txt")
    install_programs()
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start some hundred interpreters
    call("ruff", "check", ".")
    call("ruff", "format", "--check", ".")
    call("mypy")
    call("lint-imports")
    check_scripts()
    workers = (
        "--numprocesses",
        "auto",
        "--maxprocesses",
        "4",
        "--dist",
        "loadfile",
        "--no-loadscope-reorder",
    )
    call("pytest", *workers, "-rfEs", *arguments)


def pin(*arguments: str) -> None:
    install("requirements-dev.txt")
    common = (
        "pip",
        "compile",
        "--quiet",
        "--universal",
        "--python-version",
        "3.11",
        "--no-header",
        "--no-annotate",
        *arguments,
    )
    call("uv", *common, "pyproject.toml", "--output-file", "requirements.txt")
    extras = ("--extra", "dev", "--extra", "cluster", "--constraint", "requirements.txt")
    call("uv", *common, "pyproject.toml", *extras, "--output-file", "requirements-dev.txt")
    for platform, pythons in WHEELS.items():
        for python in pythons:
            print(f"Looking for wheels for {platform}, Python {python}.", flush=True)
            target = ("--python-platform", platform, "--python-version", python, "--only-binary", ":all:")
            call(
                "uv",
                "pip",
                "install",
                "--quiet",
                "--dry-run",
                "--reinstall",
                "--python",
                str(TOOLS / "python"),
                *target,
                "--requirement",
                "requirements.txt",
            )


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036 (this script runs before anything has checked)
        sys.exit("epinoise needs Python 3.11 or later.")
    task = {"serve": serve, "test": test, "pin": pin}.get("".join(sys.argv[1:2]))
    if task is None:
        sys.exit(__doc__)
    task(*sys.argv[2:])
