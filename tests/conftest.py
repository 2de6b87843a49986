import logging
import os
from pathlib import Path

import pytest

from tests import leaks

# These are read once, when their library loads, and child processes inherit them.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_api.cfg"))
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # the desktop of whoever runs the tests is left alone
# Tests run side by side, and spinning thread pools would slow each other tenfold.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")


@pytest.fixture(autouse=True)
def _nothing_leaks(cabinlab_home):
    """The underscore sets it up first, so that it looks after every other fixture has tidied."""
    before = leaks.running()
    with leaks.after_the_test:
        yield
    left = leaks.left_since(before)
    assert not left, f"The test left: {', '.join(left)}"


@pytest.fixture(autouse=True)
def cabinlab_home(tmp_path_factory):
    """Keeps tests, and whatever outlasts them briefly, away from the user's own folder."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CABINLAB_HOME", str(home))
        yield home


@pytest.fixture(autouse=True)
def crashed_jobs():
    """A job shows even a bug as a message in the window, where a test may never look."""
    crashes, logger = [], logging.getLogger("cabinlab.widgets.common.jobs")
    handler = logging.Handler()
    handler.emit = lambda record: crashes.append(handler.format(record))
    logger.addHandler(handler)
    yield crashes
    logger.removeHandler(handler)
    assert not crashes, "\n".join(crashes)


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings. If it is named but missing, tests fail and do not skip."""
    folder = os.environ.get("CABINLAB_TEST_DATA")
    if not folder:
        pytest.skip("CABINLAB_TEST_DATA does not name a folder of public recordings")
    assert Path(folder).is_dir(), f"CABINLAB_TEST_DATA names {folder}, which is not a folder"
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Runs a command in this process and gives (exit code, output, error output)."""
    from cabinlab.app.cli import main

    def run(*words):
        capsys.readouterr()
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def start():
    """Starts `cabinlab WORDS`, or Python with `script=`. What still runs afterwards is killed."""
    from tests.processes import Process

    started = []

    def run(*words, script=None, **options):
        head = ("-c", script) if script else ("-m", "cabinlab.app")
        started.append(Process(*head, *words, **options))
        return started[-1]

    yield run
    for process in started:
        process.kill()
