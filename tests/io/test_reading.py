import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from jaxmnl.io import limits
from jaxmnl.io.formats.reading import read_table
from jaxmnl.io.inputs.items import read_items

CLEAN = "sku,brand,price\n007,Café,1299.5\nNA,None,8.25\nA3,Café,-3\n"
EUROPEAN = "sku;brand;price\n007;Café;1.299,50 €\nNA;None;8,25 €\nA3;Café;-3,00 €\n"
FORMS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": EUROPEAN.encode("cp1252"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1).encode(),
    "old line ends": CLEAN.replace("\n", "\r").encode(),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n").encode(),
    "declared separator": ("sep=;\n" + EUROPEAN).encode(),
    "title": ("Our range\n\n" + CLEAN).encode(),
    "padded title": ("Our range;;\nExported;2024;\n;;\n" + EUROPEAN).encode(),
    "title as wide as the table": ("Range, spring, draft\n\n" + CLEAN).encode(),
    "comments and a fence": ("```csv\n# ours\n" + CLEAN + "# end\n```\n").encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n").encode(),
    "stray spaces": CLEAN.replace(",", " ,\u00a0").encode(),
    "trailing separator": CLEAN.replace("\n", ",\n").encode(),
    "dollars": CLEAN.replace("1299.5", '"$1,299.50"').replace("-3", "($3.00)").encode(),
    "units row": CLEAN.replace("price\n", "price\n,,(USD)\n").encode(),
    "total and source": (CLEAN + "Total,,1304.75\n\nSource: us\n").encode(),
    "average": (CLEAN + "Average,,434.92\n").encode(),
    "source with commas": (CLEAN + "\nSource: us, spring, 2024\n").encode(),
    "a name above the header": ("Name,Spring\n" + CLEAN).encode(),
    "joined end to end": CLEAN.replace("A3", "\ufeffsku,brand,price\nA3").encode(),
    "saved index": ",sku,brand,price\n0,007,Café,1299.5\n1,NA,None,8.25\n2,A3,Café,-3\n".encode(),
}


def assert_clean(items):
    assert list(items.ids) == ["007", "NA", "A3"]
    assert items.names == ["brand=None", "price"]
    assert items.features.tolist() == [[-1, 1299.5], [1, 8.25], [-1, -3]]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("features", [None, "brand,price"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(saved, form, features):
    assert_clean(read_items(saved(FORMS[form]), features=features))


def test_a_code_page_can_be_named(saved, monkeypatch):
    path = saved("name,price\nŁódź,1\nČerný,2\n".encode("cp1250"))
    assert "JAXMNL_ENCODING" in read_items(path).notes[0]
    monkeypatch.setenv("JAXMNL_ENCODING", "cp1250")
    assert list(read_items(path).ids) == ["Łódź", "Černý"]
    monkeypatch.setenv("JAXMNL_ENCODING", "klingon")
    with pytest.raises(ValueError, match="cannot be read as 'klingon'"):
        read_items(path)


def test_headers_match_in_any_case(saved):
    path = saved(CLEAN.replace("sku,brand,price", "SKU,Brand, PRICE "))
    assert_clean(read_items(path, id="sku", features="brand,price"))


def test_a_data_frame_reads_like_its_file_and_is_left_alone():
    frame = pd.read_csv(io.StringIO(CLEAN), keep_default_na=False)
    before = frame.copy()
    assert_clean(read_items(frame))
    assert_clean(read_items(frame.set_index("sku")))
    assert_clean(read_items(frame.convert_dtypes().astype({"brand": "category"})))
    pd.testing.assert_frame_equal(frame, before)


def test_a_workbook_with_notes_first_and_the_table_off_the_corner(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Range")
    for row in [["Our range"], [], [None, "sku", "brand", "price"], [None, 7, "Café", 1299.5]]:
        sheet.append(row)
    sheet.append([None, "NA", "None", "8.25"])
    sheet.append([None, "A3", "Café", -3])
    sheet["B4"].number_format = "000"
    book.save(tmp_path / "range.xlsx")
    items = read_items(tmp_path / "range.xlsx")
    assert_clean(items)
    assert any("only 'Range' was read" in note for note in items.notes)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Молочный шоколад", "Горький шоколад", "Печенье с орехами"]),
        ("cp932", ["ミルクチョコレート", "抹茶のクッキー", "いちご大福"]),
        ("cp1252", ["Crème brûlée", "Größe", "Piña"]),
    ],
)
def test_a_code_page_is_found_and_named(saved, encoding, names):
    text = "name,x\n" + "".join(f"{name},{i}\n" for i, name in enumerate(names))
    items = read_items(saved(text.encode(encoding)))
    assert list(items.ids) == names
    assert encoding in items.notes[0]


@pytest.mark.parametrize(
    ("text", "header", "rows"),
    [
        ("name,organic\nA,organic\nB,plain\nC,organic\n", ["name", "organic"], 3),
        ("name,kind\n\nA,x\nB,y\n", ["name", "kind"], 2),
        ("name,price\n\nA,1\nB,2\n", ["name", "price"], 2),
        ("name,price\nA,1\nB,2\n\nC,oops\nD,4\n", ["name", "price"], 4),
        ("name,,size\nA,x,big\nB,x,small\nC,y,big\n", ["name", "", "size"], 3),
        ("name,price,2024\nA,1,2\nB,2,3\n", ["name", "price", "2024"], 2),
        ("Range,2024\n\nname,price\nA,1\nB,2\n", ["name", "price"], 2),
        ("name,fibre\nBran,5\nOats,3\nTotal,4\n", ["name", "fibre"], 3),
        ("name,fibre\nBran,5\nOats,3\nTotal,8\n", ["name", "fibre"], 2),
        ("x\n1\n2\n3\n", ["x"], 3),
        ("#,price\n1,5\n2,6\n", ["#", "price"], 2),
        ("name;tags\nA;x,y,z\nB;u,v,w\n", ["name", "tags"], 2),
    ],
)
def test_no_row_of_data_is_taken_for_the_header(saved, text, header, rows):
    table = read_table(saved(text), "catalog")
    assert (table.header, len(table)) == (header, rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("sku,price\n", "has no items"),
        ("A,red,1\nB,blue,2\n", "row 1: this looks like data"),
        (CLEAN + "A4,Acme, Inc,5\n", "row 5: more cells than the header"),
        (CLEAN + "".join(f"B{i},x,1\n" for i in range(300)) + "C,x,1,2,3\n", "row 305: more cells"),
        (CLEAN + 'A4,"Acme,5\n', "row 5: a quote"),
        (CLEAN + 'A4,"Acme,5\nA5,Acme",6\n', "row 5: a quote"),
        ("sku,price,price\nA,1,2\nB,3,4\n", "columns 2 and 3 are both called 'price'"),
        (CLEAN.encode() + b"A4,Caf\xe9,5\n", "row 5: .* changes its encoding"),
        (b"\xd0\xcf\x11\xe0 and so on", r"old \(.xls\)"),
        (b"PK\x03\x04 cut short", "not an xlsx workbook"),
        (bytes(range(128)) * 4, "not a table in text"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_broken_file_is_refused_with_the_cause(saved, content, message):
    with pytest.raises(ValueError, match=f"file.csv.*{message}"):
        read_items(saved(content))


def test_a_wrong_path_is_refused(saved, tmp_path):
    saved(CLEAN, "range.csv")
    with pytest.raises(ValueError, match=r"does not exist. Did you mean 'range.csv'"):
        read_items(tmp_path / "rang.csv")
    with pytest.raises(ValueError, match="cannot be read"):
        read_items(tmp_path)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(ValueError, match="past the limit"):
        read_items(tmp_path / "huge.csv")


def test_a_table_keeps_its_cells_when_the_data_frame_changes():
    frame = pd.DataFrame({"price": [1.0, 2.0]})
    table = read_table(frame, "catalog", [])
    frame.loc[0, "price"] = 9.0
    assert table.column("price").numbers().tolist() == [1, 2]


def test_a_repetitive_column_is_read_as_any_other_and_anew_once_replaced():
    table = read_table(pd.DataFrame({"price": ["1,5", "2"] * 50}), "catalog", [])
    assert table.column("price").numbers().tolist() == [1.5, 2] * 50
    table.cells[0] = np.array(["3", "x"] * 50, object)
    with pytest.raises(ValueError, match="49 more rows"):
        table.column("price").numbers()
