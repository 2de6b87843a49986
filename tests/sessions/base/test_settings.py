"""Every kind of settings takes and refuses the same spellings."""

from dataclasses import dataclass

import pytest

from cabinlab.analysis import setting
from cabinlab.analysis.framework.settings import make_settings
from cabinlab.app.protocol.file import load_protocol
from cabinlab.devices.runtime.rig import load_rig
from cabinlab.sessions import CabinlabError
from cabinlab.sessions.base.settings import Option
from cabinlab.sessions.exchange.importers.mapping import load_mapping
from cabinlab.sessions.labelling.schemes import read_scheme


@dataclass(frozen=True)
class Settings:
    wanted: bool = setting(True, "")


def from_rig(path, word):
    path.write_text(f'send_lsl = "{word}"')
    return load_rig(path).send_lsl


def from_protocol(path, word):
    path.write_text(f'[[block]]\ninstructions = "Go"\ncounterbalance = "{word}"')
    return load_protocol(str(path), path.parent).blocks[0].counterbalance


def from_method(path, word):
    return make_settings(Settings, {"wanted": word}, "m").wanted


@pytest.mark.parametrize("read", [from_rig, from_protocol, from_method])
def test_a_boolean_is_spelt_the_same_everywhere(tmp_path, read):
    path = tmp_path / "settings.toml"
    assert [read(path, word) for word in ("off", "No", "0", " false")] == [False] * 4
    assert [read(path, word) for word in ("ON", "yes", "1", "true")] == [True] * 4
    with pytest.raises(CabinlabError, match="must be true or false, not maybe"):
        read(path, "maybe")


@pytest.mark.parametrize(
    "read", [load_rig, read_scheme, load_mapping, lambda path: load_protocol(str(path), path)]
)
@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("format_versoin = 1", "'format_versoin' is not a setting here. Did you mean 'format_ver"),
        ('format_version = "2"', "format_version 2, but this Cabinlab reads up to 1"),
    ],
)
def test_every_file_is_refused_in_the_same_words(tmp_path, read, text, said):
    (path := tmp_path / "settings.toml").write_text(text)
    with pytest.raises(CabinlabError, match=said):
        read(path)


@pytest.mark.parametrize("value", ["nan", "inf", "1e999", 1.5, True, "", [1], -1, 11])
def test_a_whole_number_must_be_one_and_within_its_limits(value):
    option = Option("count", "", 1, minimum=0, maximum=10)
    assert [option.check(each) for each in (" 3 ", 3.0, "1e1")] == [3, 3, 10]
    with pytest.raises(CabinlabError, match="'count' must be"):
        option.check(value)
