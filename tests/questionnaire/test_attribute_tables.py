"""Tables of attributes, in each way that people lay them out."""

from pathlib import Path

import pytest

import jaxmnl
from jaxmnl.io.options import FeatureOptions
from jaxmnl.questionnaire.tables.candidates import read_candidates

ROWS = Path(__file__).parents[1] / "cases" / "attr-rows.csv"
RIGHT = {"brand": ["Aro", "Bex", "Cru"], "size": ["S", "M"], "price": ["3", "4", "5"]}


@pytest.fixture
def read(tmp_path):
    def attributes(text, along=None):
        (tmp_path / "a.csv").write_text(text.replace("/", "\n"))
        reading = {"columns": FeatureOptions(), "prior": None, "outside_option": False}
        return read_candidates(
            None, None, tmp_path / "a.csv", group=None, attributes_in=along, **reading
        ).attributes

    return attributes


def test_an_attribute_on_each_row():
    result = jaxmnl.questionnaire_table(attributes=ROWS, size=2, sets=12, effort=0.1)
    assert list(result.sets.columns[3:]) == ["brand", "size", "price"]
    assert list(result.levels["level"]) == ["Aro", "Bex", "Cru", "S", "M", "L", "3", "4", "5"]
    assert "an attribute on each row: brand, size, price" in result.notes[0]


def test_it_is_no_catalog():
    with pytest.raises(ValueError, match="give it with attributes="):
        jaxmnl.questionnaire_table(ROWS, 2, sets=12)


@pytest.mark.parametrize(
    "text",
    [
        "brand,size,price/Aro,S,3/Bex,M,4/Cru,,5",
        ",brand,size,price/1,Aro,S,3/2,Bex,M,4/3,Cru,,5",
        "Attribute,Level 1,Level 2,Level 3/brand,Aro,Bex,Cru/size,S,M,/price,3,4,5",
        ",level_1,level_2,level_3/brand,Aro,Bex,Cru/size,S,M/price,3,4,5",
        "Level 3,Level 2,Level 1,Attribute/Cru,Bex,Aro,brand/,M,S,size/5,4,3,price",
        "Factor,Level1,Level2,Level3,Notes/brand,Aro,Bex,Cru,ok/size,S,M,,ok/price,3,4,5,ok",
        "Name,Value1,Value2,Value3/brand,Aro,Bex,Cru/size,S,M/price,3,4,5",
        'Factor,Levels/brand,"Aro, Bex, Cru"/size,"S,M"/price,"3, 4, 5"',
        "attribute,level/brand,Aro/brand,Bex/brand,Cru/size,S/size,M/price,3/price,4/price,5",
        "Attribute,Level/brand,Aro/,Bex/,Cru/size,S/,M/price,3/,4/,5",
    ],
)
def test_titles_that_tell_the_layout(read, text):
    assert read(text) == RIGHT


@pytest.mark.parametrize(
    "text",
    [
        "brand,Aro,Bex,Cru/size,S,M,/price,3,4,5",
        "Attribute,Low,Mid,High/brand,Aro,Bex,Cru/size,S,M,/price,3,4,5",
        "Attribute,1,2,3/brand,Aro,Bex,Cru/size,S,M,/price,3,4,5",
    ],
)
def test_a_table_in_doubt_is_refused_and_the_first_advice_is_right(read, text):
    with pytest.raises(ValueError, match=r"brand, size, price, each .*?attributes_in='rows'"):
        read(text)
    assert read(text, "rows") == RIGHT


@pytest.mark.parametrize(
    "text",
    [
        "name,fee,days/Aro,3,1/Bex,4,2",
        "brand,level/Aro,low/Bex,high",
        "brand,fee,gift/Aro,3,none/Bex,4,5/Cru,5,10",
    ],
)
def test_columns_that_only_look_like_rows_are_still_columns(read, text):
    assert list(read(text)) == text.partition("/")[0].split(",")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Level,brand/1,Aro/2,Bex", "may only number the levels"),
        ("brand,factor,level/Aro,15,low/Bex,30,high", "can be read in two ways"),
        ("Level 1,Level 2/Aro,Bex/S,M", "none that names their attributes"),
    ],
)
def test_columns_that_may_be_no_attributes_are_asked_about(read, text, words):
    with pytest.raises(ValueError, match=words):
        read(text)
    assert list(read(text, "columns")) == text.partition("/")[0].split(",")


def test_a_bad_level_is_named_by_its_place(read):
    with pytest.raises(ValueError, match="row 2, column 'price': 'about 4' is not"):
        read("brand,price/Aro,3/Bex,about 4/Cru,5")
