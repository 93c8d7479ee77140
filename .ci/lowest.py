"""Print each dependency, and those of the drawing extra, pinned to its lowest declared version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["drawing"]:
    print(re.sub(r"^([\w-]+)>=([^,;]+)[^;]*", r"\1==\2", requirement))
