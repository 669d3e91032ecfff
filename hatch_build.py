"""Stops the build of a package that would lack the flows and the migrations."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class LinksAreFolders(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        for name in ("flows", "migrations"):
            if not Path(self.root, "riskdb", name).is_dir():
                raise RuntimeError(
                    f"riskdb/{name} should be a symbolic link to {name}/, and this copy has none. "
                    "Clone again with `git clone -c core.symlinks=true`."
                )
