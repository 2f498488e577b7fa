import bz2
import gzip
import lzma
import sys
import zipfile

import numpy as np
import pyreadstat
import pytest

from jaxmnl.io import limits
from jaxmnl.io.inputs.choices import read_choices
from tests.io.studies import FIRST, MODES, PRICE, content, long, wide

TEXT = long().to_csv(index=False).encode()


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def parquet(frame, path):
    pytest.importorskip("pyarrow")
    frame.to_parquet(path)


WRITERS = {
    "gzip": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv().encode())),
    "bzip2": lambda frame, path: path.write_bytes(bz2.compress(frame.to_csv().encode())),
    "xz": lambda frame, path: path.write_bytes(lzma.compress(frame.to_csv().encode())),
    "zip": lambda frame, path: zipped(
        path, {"a/b.csv": frame.to_csv(), "__MACOSX/a/._b.csv": "", "readme.txt": "Hello"}
    ),
    "spss": lambda frame, path: pyreadstat.write_sav(frame, str(path), compress=True),
    "parquet": parquet,
    "stata": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_format_is_known_by_its_content(tmp_path, kind):
    for frame in (long(alt=np.tile(MODES, (len(PRICE), 1))), wide()):
        WRITERS[kind](frame, tmp_path / "file")
        assert content(read_choices(tmp_path / "file")) == FIRST
    whole = (tmp_path / "file").read_bytes()
    (tmp_path / "file").write_bytes(whole[: len(whole) * 2 // 3])
    with pytest.raises(ValueError, match=r"cannot be (read|unpacked)|that can be read"):
        read_choices(tmp_path / "file")


@pytest.mark.parametrize("kind", list(WRITERS)[:-1])
def test_the_size_limit_holds_once_unpacked(tmp_path, monkeypatch, kind):
    frame = long().iloc[[0] * 20_000].reset_index(drop=True)
    WRITERS[kind](frame, tmp_path / "file")
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    with pytest.raises(ValueError, match="once unpacked"):
        read_choices(tmp_path / "file")


def test_value_labels_become_levels_but_leave_answers_as_numbers(tmp_path):
    names = {1: "red", 2: "green", 3: "blue"}
    labels = {f"colour{n}": names for n in (1, 2, 3)} | {
        "choice": {1: "left", 2: "mid", 3: "right"}
    }
    frame = wide(colour=PRICE % 3 + 1)
    pyreadstat.write_sav(frame, str(tmp_path / "file"), variable_value_labels=labels)
    choices = read_choices(tmp_path / "file")
    assert choices.names == ["price", "time", "colour=green", "colour=red"]
    np.testing.assert_array_equal(choices.features[:, 3] == 1, PRICE.ravel() % 3 == 0)


def test_archives_that_hold_no_one_table(tmp_path):
    zipped(tmp_path / "two", {"a.csv": TEXT, "b.csv": TEXT})
    (tmp_path / "nested").write_bytes(gzip.compress(gzip.compress(TEXT)))
    for name, message in (("two", "holds a.csv, b.csv"), ("nested", "another archive")):
        with pytest.raises(ValueError, match=message):
            read_choices(tmp_path / name)


def test_without_pyarrow_the_error_names_the_extra(tmp_path, monkeypatch):
    (tmp_path / "file").write_bytes(b"PAR1\x15\x04")
    with monkeypatch.context() as patch, pytest.raises(ValueError, match=r"jaxmnl\[parquet\]"):
        patch.setitem(sys.modules, "pyarrow", None)
        read_choices(tmp_path / "file")
