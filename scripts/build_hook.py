"""Puts the kernels' machine code into a wheel. An editable install gets none, and so doesn't wait."""

import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class MachineCodeHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        # The step imports the package from the working folder, which is the tree that is being built.
        command = [sys.executable, "-B", "-m", "imcodec._core.jit.building", self.scratch.name]
        step = subprocess.run(command, cwd=self.root, stderr=subprocess.PIPE, text=True, errors="replace", check=False)
        if step.returncode:
            reason = (step.stderr.strip() or f"exit status {step.returncode}").splitlines()[-1]
            self.app.display_warning(f"{step.stderr}imcodec's kernels weren't all built, and will compile on first use")
            # pip hides that message, so the first compilation repeats it from this file.
            Path(self.scratch.name, "failure.txt").write_text(reason, encoding="utf-8")
        build_data["force_include"][self.scratch.name] = "imcodec/_machine_code"
        build_data["pure_python"] = False
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
