"""Fails unless every dependency is installed at the lowest version that the package declares."""

from importlib.metadata import requires, version

from packaging.requirements import Requirement
from packaging.version import Version

untested = {}
for requirement in map(Requirement, requires("bayes-lhd")):
    if requirement.marker is None:
        (lowest,) = (bound.version for bound in requirement.specifier if bound.operator == ">=")
        if Version(version(requirement.name)) != Version(lowest):
            untested[requirement.name] = f"declared {lowest}, installed {version(requirement.name)}"
if untested:
    raise SystemExit(f"These lowest versions cannot be installed together, so raise them: {untested}")
