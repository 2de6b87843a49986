from cabinlab.analysis.output.tables import Table, save_tables


def test_a_name_that_is_not_utf8_or_looks_like_a_formula_is_saved_as_text(tmp_path):
    latin = b"M\xfcller".decode(errors="surrogateescape")
    save_tables(tmp_path / "t.csv", [Table("People", ("name", "n"), [[latin, -1], ["=1+1", 2]])])
    lines = (tmp_path / "t.csv").read_text("utf-8-sig").splitlines()
    assert lines[:4] == ["People", "name,n", "M?ller,-1", "'=1+1,2"]
