import pytest

from cps_positioning.errors import InputError
from cps_positioning.formats.xml_file import read_xml
from cps_positioning.formats.yaml_file import check_keys, read_yaml

DOUBLING = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))


def test_yaml_as_people_type_it(tmp_path):
    (path := tmp_path / "a.yaml").write_bytes("Sigma:\t1e-3\t\rgoal: [1,\t2]\r".encode("utf-16"))
    assert check_keys(read_yaml(path), ["sigma"], ["goal"]) == {"sigma": 0.001, "goal": [1, 2]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2\n", "line 2: .*'a' is given twice"),
        ("a:\n\tb: 1\n", "indent with spaces"),
        ("- 1\n", "should hold"),
        ("a: " + "[" * 200 + "]" * 200, "nested deeper"),
        (DOUBLING, "more than the limit"),
        ("a: &a [*a]", "more than the limit"),
        ("a: !!python/name:print", "not valid YAML"),
    ],
    ids=["twice", "tab", "list", "deep", "doubling", "endless", "tag"],
)
def test_bad_yaml_names_the_cause(tmp_path, text, message):
    (path := tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_yaml(path)


def test_a_misspelt_or_missing_key_is_named():
    with pytest.raises(InputError, match="did you mean 'world'"):
        check_keys({"wrold": 1}, ["world"])
    with pytest.raises(InputError, match="'world' is missing"):
        check_keys({}, ["world"])


@pytest.mark.parametrize(
    ("declared", "saved"), [("ISO-8859-2", "iso-8859-2"), ("UTF-8", "utf-16"), ("UTF-16", "utf-8")]
)
def test_xml_in_its_declared_or_marked_encoding(tmp_path, declared, saved):
    text = f'\n<?xml version="1.0" encoding="{declared}"?><a xmlns="urn:x"><b id="Křižík"/></a>'
    (path := tmp_path / "a.xml").write_bytes(text.encode(saved))
    assert read_xml(path).find("b").get("id") == "Křižík"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', "entities"),
        ("<a>" * 500 + "</a>" * 500, "nested deeper"),
        ("<a>\n<b></a>", "line 2"),
    ],
    ids=["entity", "deep", "torn"],
)
def test_bad_xml_names_the_cause(tmp_path, text, message):
    (path := tmp_path / "a.xml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_xml(path)


@pytest.mark.parametrize(("encoding", "word"), [("cp1252", "Büro"), ("shift_jis", "事務所"), ("cp1251", "офис")])
def test_a_legacy_code_page_matters_only_outside_comments(tmp_path, encoding, word):
    file = tmp_path / "file"
    file.write_bytes(f"# {word}\r\nspeed: 1  # {word}\r\n".encode(encoding))
    assert read_yaml(file) == {"speed": 1}
    file.write_bytes(f"<!-- {word} --><world/>".encode(encoding))
    assert read_xml(file).tag == "world"
    file.write_bytes(f"speed: 1\nname: 'room #{word}'\n".encode(encoding))
    with pytest.raises(InputError, match=r"line 2.*code page"):
        read_yaml(file)
    file.write_bytes(f"name: 'room #{word}'\n".encode())
    assert read_yaml(file) == {"name": f"room #{word}"}
