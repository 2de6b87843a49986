import pickle

import pytest

from cabinlab.analysis.networks import pretrained
from cabinlab.analysis.networks.pretrained import (
    MissingNetwork,
    download,
    install_from,
    network_files,
    store_folder,
)
from cabinlab.sessions import CabinlabError
from cabinlab.sessions.base.errors import Cancelled
from tests.networks import CONTENT, publisher, zipped


@pytest.fixture
def server(monkeypatch):
    with publisher(monkeypatch) as running:
        yield running


def test_a_missing_network_says_what_to_do_and_is_not_fetched(server, cli):
    with pytest.raises(MissingNetwork, match=r"networks tiny --download.*--from FOLDER") as caught:
        network_files("tiny")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert "not installed" in cli("networks")[1]
    assert server.asked == []


@pytest.mark.parametrize("path", ["/good", "/moved", "/wheel"])
def test_a_download_reports_progress_and_stores_only_the_network(server, path):
    server.offer(path)
    shares = []
    (file,) = download("tiny", lambda share, text: shares.append(share))
    assert file.read_bytes() == CONTENT and list(store_folder().iterdir()) == [file]
    assert len(shares) > 3 and shares == sorted(shares) and shares[-1] == 1


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/gone", "404"),
        ("/cut", "ended early"),
        ("/page", "wrong checksum"),
        ("/huge", "larger than"),
        ("/stall", "timed out"),
    ],
)
def test_a_failed_download_names_its_cause_and_keeps_the_old_copy(
    server, cli, monkeypatch, path, cause
):
    (file,) = download("tiny")
    server.offer(path)
    if path == "/stall":
        monkeypatch.setattr(pretrained, "_TIMEOUT_S", 0.1)
    code, _, error = cli("networks", "tiny", "--download")
    assert code == 2 and cause in error and error.count("\n") == 1
    assert list(store_folder().iterdir()) == [file] and file.read_bytes() == CONTENT


def test_a_cancelled_download_leaves_nothing(server):
    def cancel(share, text):
        if share > 0.4:
            raise Cancelled

    with pytest.raises(Cancelled):
        download("tiny", cancel)
    assert not list(store_folder().iterdir())


@pytest.mark.parametrize("name", ["renamed (1).BIN", "package.whl"])
def test_an_offline_lab_points_to_a_folder(server, cli, tmp_path, name):
    (tmp_path / "another.bin").write_bytes(b"something else")
    (tmp_path / "another.zip").write_bytes(zipped({"b": b"c"}))
    code, _, error = cli("networks", "tiny", "--from", tmp_path)
    assert code == 2 and "does not hold tiny" in error
    (tmp_path / name).write_bytes(zipped({"a/tiny.bin": CONTENT}) if "whl" in name else CONTENT)
    assert cli("networks", "tiny", "--from", tmp_path)[0] == 0
    assert network_files("tiny")[0].read_bytes() == CONTENT and server.asked == []


def test_a_damaged_copy_is_refused(server, tmp_path, monkeypatch):
    monkeypatch.setenv("CABINLAB_NETWORKS", str(tmp_path / "shared"))
    (tmp_path / "weights").write_bytes(CONTENT)
    (file,) = install_from("tiny", tmp_path / "weights")
    assert file.parent == tmp_path / "shared"
    file.write_bytes(CONTENT[:-1])
    with pytest.raises(CabinlabError, match="damaged"):
        network_files("tiny")


def test_bad_words_are_refused(server, cli, tmp_path):
    for words, cause in (
        (["--download"], "Name the network"),
        (["alexnet"], "no network 'alexnet'"),
        (["tiny", "--from", tmp_path / "nowhere"], "does not exist"),
    ):
        code, _, error = cli("networks", *words)
        assert code == 2 and cause in error
