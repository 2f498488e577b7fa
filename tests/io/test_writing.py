import os

import openpyxl
import pandas as pd
import pytest

from jaxmnl.io.formats.writing import write_table
from jaxmnl.io.inputs.items import read_items

NAMES = ["=1+1", "+44", "-x", "@home", "'=quoted", "it's", "007", "NA", 'a,"b"', "-5", "Zoë"]
FRAME = pd.DataFrame({"id": NAMES, "=x": [i / 7 - 1 for i in range(len(NAMES))]})


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_names_and_numbers_read_back_unchanged(tmp_path, suffix):
    write_table(FRAME, tmp_path / f"out.{suffix}")
    items = read_items(tmp_path / f"out.{suffix}")
    assert (list(items.ids), items.names) == (NAMES, ["=x"])
    assert items.features[:, 0] == pytest.approx(FRAME["=x"].tolist(), rel=1e-15)


def test_no_name_is_a_formula(tmp_path):
    write_table(FRAME, tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()
    assert [line.split(",")[0] for line in lines[1:5]] == ["'=1+1", "'+44", "'-x", "'@home"]
    write_table(FRAME, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in cells[1:5]] == [(n, "s") for n in NAMES[:4]]


def test_an_input_is_not_overwritten_under_another_name(tmp_path):
    source = tmp_path / "in.csv"
    source.write_text("precious")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    for name in ("in.csv", "soft.csv", "hard.csv"):
        with pytest.raises(ValueError, match="also an input"):
            write_table(FRAME, tmp_path / name, [None, source])
    assert source.read_text() == "precious"


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ValueError, match="No space left"):
        write_table(FRAME, tmp_path / "out.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


@pytest.mark.parametrize(
    ("name", "message"), [("no/out.csv", "folder does not"), (".", "a folder"), ("a.xls", ".xlsx")]
)
def test_a_bad_place_is_refused(tmp_path, name, message):
    with pytest.raises(ValueError, match=message):
        write_table(FRAME, tmp_path / name)
