import inspect
import subprocess
import sys

from cabinlab.analysis.methods.hybrid_cnn_lstm.analyses import SCALP
from cabinlab.analysis.methods.hybrid_cnn_lstm.band_maps import UNITS
from cabinlab.analysis.methods.mse_bilstm.analyses import DISTRACTION
from cabinlab.analysis.methods.mse_bilstm.distraction import distraction_positions


def test_the_help_loads_no_method_and_no_heavy_library():
    code = "import sys; from cabinlab.app import cli; cli.build_parser(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split())
    assert not {"matplotlib", "scipy", "sklearn", "torch", "numba", "PySide6"} & loaded
    assert "cabinlab.analysis.framework" not in loaded


def test_the_descriptions_agree_with_the_functions():
    parameters = inspect.signature(distraction_positions).parameters
    for option in DISTRACTION.options[2:]:
        assert option.default_s == parameters[option.name].default
    assert tuple(SCALP.options[0].choices) == ("", *UNITS)
