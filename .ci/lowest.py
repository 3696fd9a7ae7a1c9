"""Print each dependency at its lower bound, and what the tests need at any version."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    print(re.sub(r">=([^,]+).*", r"==\1", requirement))
for requirement in project["optional-dependencies"]["test"]:
    if not requirement.startswith(project["name"]):
        print(requirement)
