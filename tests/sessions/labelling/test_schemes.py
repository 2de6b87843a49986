import pytest

from cabinlab.sessions import CabinlabError
from cabinlab.sessions.labelling.schemes import Code, bundled_schemes, read_scheme, write_scheme


def test_bundled_schemes_survive_saving_and_give_every_label_a_key(tmp_path):
    schemes = {path.stem: read_scheme(path) for path in bundled_schemes()}
    assert set(schemes) == {"hazards", "glances", "atc-messages", "driving-activities"}
    assert len(schemes["driving-activities"].codes) == 16
    assert schemes["hazards"].code("hazardous").duration_s == 2
    for scheme in schemes.values():
        assert all(code.key for code in scheme.codes)
        write_scheme(tmp_path / "copy.toml", scheme)
        assert read_scheme(tmp_path / "copy.toml") == scheme


def test_a_scheme_as_people_type_it(tmp_path):
    text = (
        '[[Code]]\r\nLabel = " Bremsen ü "\r\nKEY = 1\r\ncolor = "Gray"\r\nduration = "1,5 s"\r\n'
    )
    (tmp_path / "mine.toml").write_text(text, "utf-16", newline="")
    scheme = read_scheme(tmp_path / "mine.toml")
    assert scheme.name == "mine"
    assert scheme.codes == (Code("Bremsen ü", key="1", colour="grey", duration_s=1.5),)


@pytest.mark.parametrize(
    ("rest", "complaint"),
    [
        ('grup = "g"', "Did you mean 'group'"),
        ('kind = "point"', "span or instant"),
        ('key = "Ctrl+H"', "one letter or digit"),
        ("duration = nan", "0 to 86400"),
        ('duration = "1,500"', "give seconds"),
        ('colour = "puce"', "#rrggbb"),
        ('attributes = ["severity"]', "undefined attribute"),
        ('[[code]]\nlabel = "x"', "'x' is used twice"),
        ('[[attribute]]\nname = "a"\nvalues = ["p", "q"]\nkeys = ["1"]', "one key for each"),
    ],
)
def test_mistakes_are_named(tmp_path, rest, complaint):
    (tmp_path / "s.toml").write_text(f'[[code]]\nlabel = "x"\n{rest}\n')
    with pytest.raises(CabinlabError, match=rf"s\.toml.*{complaint}"):
        read_scheme(tmp_path / "s.toml")


def test_a_newer_scheme_is_refused(tmp_path):
    (tmp_path / "s.toml").write_text("format_version = 2")
    with pytest.raises(CabinlabError, match="format_version 2"):
        read_scheme(tmp_path / "s.toml")
