"""Check that every dependency has a wheel on each system and Python: `python -m tools.wheels`.

pip takes the newest release even if it has no wheel, and then needs a compiler. So a system passes only if
its wheels are as new as the releases that pip would choose there. It needs pip 23 or later, and the network.
"""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
_GLIBC = ("manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 29)))
# Each system's sys.platform and platform.machine(), and the tags of its wheels.
SYSTEMS = {
    "Linux x86-64": ("linux", "x86_64", [f"{tag}_x86_64" for tag in _GLIBC]),
    "Linux ARM": ("linux", "aarch64", [f"{tag}_aarch64" for tag in _GLIBC]),
    "Windows x86-64": ("win32", "AMD64", ["win_amd64"]),
    "Windows ARM": ("win32", "ARM64", ["win_arm64"]),
    "macOS ARM": ("darwin", "arm64", ["macosx_14_0_arm64"]),
    "macOS Intel": ("darwin", "x86_64", ["macosx_14_0_x86_64"]),
}
_EXTRAS = ("cluster", "flr")


def requirements(system: str, python: str) -> list[Requirement]:
    """Those that hold on a system. pip's own --platform would judge their markers by this machine."""
    with (Path(__file__).resolve().parents[1] / "pyproject.toml").open("rb") as file:
        project = tomllib.load(file)["project"]
    lines = project["dependencies"] + [
        one for name in _EXTRAS for one in project["optional-dependencies"][name]
    ]
    platform, machine, _ = SYSTEMS[system]
    there = {"sys_platform": platform, "platform_machine": machine, "python_version": python}
    found = [one for one in map(Requirement, lines) if not one.marker or one.marker.evaluate(there)]
    return [Requirement(str(one).partition(";")[0]) for one in found]


def resolve(system: str, python: str, wanted: list[Requirement]) -> dict[str, str] | str:
    """The version of each wheel that pip would install, or its error."""
    command = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--dry-run",
        "--quiet",
        "--report=-",
        "--target=unused",
    ]
    command += ["--ignore-installed", "--only-binary=:all:", f"--python-version={python}"]
    command += [f"--platform={tag}" for tag in SYSTEMS[system][2]]
    done = subprocess.run([*command, *map(str, wanted)], capture_output=True, encoding="utf-8", check=False)
    if done.returncode:
        return done.stderr.strip().splitlines()[-1]
    return {one["metadata"]["name"]: one["metadata"]["version"] for one in json.loads(done.stdout)["install"]}


def main() -> None:
    """Print a line for each system and Python."""
    for python in PYTHONS:
        # Every package has wheels for Linux on x86-64, so there they are the releases that pip would choose.
        newest: dict[str, dict[str, str] | str] = {}
        for system in SYSTEMS:
            wanted = requirements(system, python)
            if (key := str(wanted)) not in newest:
                newest[key] = resolve("Linux x86-64", python, wanted)
            best = newest[key]
            found = (
                best if system == "Linux x86-64" or isinstance(best, str) else resolve(system, python, wanted)
            )
            if isinstance(found, str) or isinstance(best, str):
                verdict = str(found)
            else:
                older = [
                    f"{name} {one} (not {best[name]})"
                    for name, one in found.items()
                    if best.get(name, one) != one
                ]
                verdict = f"only older wheels of {', '.join(older)}" if older else "ok"
            print(f"Python {python}, {system}: {verdict}", flush=True)


if __name__ == "__main__":
    main()
