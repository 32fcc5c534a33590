"""Lets tox find the interpreters that pyenv has installed, whichever of them is active."""

import os
from pathlib import Path

versions = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")) / "versions"
os.environ["PATH"] = os.pathsep.join([os.environ["PATH"], *map(str, sorted(versions.glob("3.*/bin")))])
