import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="it limits another process's file size")
@pytest.mark.timeout(400)
def test_a_short_run_of_every_fault_loses_no_more_than_promised():
    script = Path(__file__).parents[3] / "benchmarks/faults/run.py"
    run = subprocess.run([sys.executable, script, "--kills", "4"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "4 sessions opened" in run.stdout
