"""Compile the kernels into the wheel. Without a C compiler, Python does their work more slowly."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCES = "zonal/lp/simplex.c", "zonal/lp/warm.c", "zonal/solvers/search/anneal.c"
LIBRARY = "zonal/lp/_kernels.so"


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        Path(self.root, LIBRARY).unlink(missing_ok=True)
        flags = ["-std=c99", "-O3", "-ffp-contract=off", "-shared", "-fPIC"]
        command = [*shlex.split(os.environ.get("CC", "cc")), *flags, *SOURCES, "-o", LIBRARY, "-lm"]
        try:
            subprocess.run(command, cwd=self.root, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"The kernels were not built ({error}), so Python stands in.")
        else:
            build_data["artifacts"].append(LIBRARY)
            build_data.update(pure_python=False, infer_tag=True)
