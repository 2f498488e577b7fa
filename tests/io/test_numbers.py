import pytest

from jaxmnl.io.formats.reading import read_table


@pytest.fixture
def column(tmp_path):
    def read(cells, separator=",", beside="1"):
        rows = [("x", "other"), *((f'"{cell}"', f'"{beside}"') for cell in cells)]
        (tmp_path / "f.csv").write_text("\n".join(map(separator.join, rows)), encoding="utf-8")
        return read_table(tmp_path / "f.csv", "catalog", ["x", "other"]).column("x")

    return read


@pytest.mark.parametrize(
    ("cells", "separator", "values"),
    [
        (["$1,299.00", "-$5", "$ .5", "(2.50)"], ",", [1299, -5, 0.5, -2.5]),
        (["1.299,00 €", "1.500 €", "2,5"], ";", [1299, 1500, 2.5]),
        (["1 234,5", "−2", "3-"], ";", [1234.5, -2, -3]),
        (["CHF 1'234.50", "CHF 7"], ";", [1234.5, 7]),
        (["1,23,456.5", "１２"], ",", [123456.5, 12]),
        (["7%", "12.5 %", "0"], ",", [0.07, 0.125, 0]),
        (["1,5E-3", "2"], ";", [0.0015, 2]),
        (["0,125", "1,250"], "\t", [0.125, 1.25]),
        (["1.250", "2.500"], ",", [1.25, 2.5]),
        (["1.250", "2.500"], "\t", [1.25, 2.5]),
        (["CHF 12.-", "CHF 9.50"], ";", [12, 9.5]),
        (["WAHR", "FALSCH"], ";", [1, 0]),
        (["TRUE", "false", "Yes", "no", "1"], ",", [1, 0, 1, 0, 1]),
    ],
)
def test_numbers_as_people_write_them(column, cells, separator, values):
    assert column(cells, separator).numbers().tolist() == values


@pytest.mark.parametrize(
    ("cell", "separator", "beside", "value"),
    [("1,250", ",", "1", 1250), ("1,250", ";", "1", 1.25), ("1.250", ";", "0,5", 1250)],
)
def test_a_judged_separator_is_reported(column, cell, separator, beside, value):
    read = column([cell, "3"], separator, beside)
    assert read.numbers().tolist() == [value, 3]
    assert f"{cell!r} was read as {value}" in read.table.notes[0]


@pytest.mark.parametrize("mark", ".,")
def test_a_mark_in_a_count_parts_thousands(column, mark):
    cells = [f"1{mark}645", f"2{mark}000", "30"]
    assert column(cells, ";").numbers(whole=True).tolist() == [1645, 2000, 30]
    assert column([f"1{mark}000", "0"], ";", f"0{mark}5").numbers(whole=True).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("cells", "separator", "message"),
    [
        (["3", "1.250"], ";", "decimal mark or a thousands separator"),
        (["3", "1,250"], "\t", "decimal mark or a thousands separator"),
        (["999 €", "1.299 €"], ",", "decimal mark or a thousands separator"),
        (["$999", "$1,299"], ";", "decimal mark or a thousands separator"),
        (["1.5", "2,5", "3.5"], ";", "different decimal marks"),
        (["$1", "€2"], ",", "one unit"),
        (["5%", "7"], ",", "one unit"),
        *[(["1", slip], ",", "not a finite number") for slip in ("1O", "1_0", "inf", "1e999")],
        *[(["1", slip], ",", "not a finite number") for slip in ("1..5", "1 2", "--1", "1,2,3")],
        *[(["1", gap], ",", "missing") for gap in ("", "NA", "nan", "-")],
    ],
)
def test_a_doubtful_cell_is_refused_by_row_and_column(column, cells, separator, message):
    with pytest.raises(ValueError, match=f"f.csv, row 3, column 'x'.*{message}"):
        column(cells, separator).numbers()
