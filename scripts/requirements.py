"""Prints requirements from pyproject.toml: `build-system`, `dependencies`, `build` for both, or the
name of an extra or a group. After --oldest, each is held to the earliest series that it allows."""

import re
import sys
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
project = settings["project"]
groups = {
    "build-system": settings["build-system"]["requires"],
    "dependencies": project["dependencies"],
    "build": settings["build-system"]["requires"] + project["dependencies"],
    **project["optional-dependencies"],
    **settings["dependency-groups"],
}
text = "\n".join(groups[sys.argv[-1]])
print(re.sub(r">=([\d.]+)", r"==\1.*", text) if "--oldest" in sys.argv else text)
