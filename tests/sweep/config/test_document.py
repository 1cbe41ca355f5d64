import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep import SweepError
from sweep.config.document import dump, parse, read_text
from sweep.config.limits import MAX_BYTES


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("010", 10),
        ("08", 8),
        ("1_000", 1000),
        ("-.5", -0.5),
        ("+2.", 2.0),
        ("1e-6", 1e-6),
        ("1E3", 1000.0),
        ("\N{MINUS SIGN}3", -3),
        ("inf", math.inf),
        ("-.Inf", -math.inf),
        ("1:30", "1:30"),
        ("no", "no"),
        ("2024-01-02", "2024-01-02"),
        ("'010'", "010"),
        ("!!str 5", "5"),
        ("True", True),
        ("~", None),
    ],
)
def test_a_value_means_what_was_typed(text, value):
    read = parse(f"key: {text}")["key"]
    assert read == value
    assert isinstance(read, type(value))


def test_keys_that_look_like_truth_values_stay_names():
    assert list(parse("{on: 1, no: 2, null: 3, 4: 4, '5': 5}")) == ["on", "no", "null", 4, "5"]


def test_an_interpolation_needs_no_quotes_inside_brackets():
    assert parse("a: {b: ${axis:x}, c: [${linspace:0, ${top}, 3}, 1]}") == {
        "a": {"b": "${axis:x}", "c": ["${linspace:0, ${top}, 3}", 1]}
    }


def test_own_keys_win_over_merged_ones_and_earlier_over_later():
    data = parse("a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {x: 3, <<: [*a, *b]}")
    assert data["c"] == {"x": 3, "y": 1, "z": 2}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a:\n  b: 1\n  b: 2", "line 3, a.b: this is a duplicate key"),
        ("a:\n  b: [1, .nan]", r"line 2, a.b.1: .nan \(NaN\) is not a number"),
        ("a: 1e999", "too large for a floating-point"),
        ("a:\n\tb: 1", "line 2 .*Indent with spaces"),
        ("a: [1, 2\nb: 3", "line 2 .*from line 1"),
        ("a: !!python/object/apply:os.getcwd []", "tag .* is not supported"),
        ("a: &a [*a]", "needs a complete &a"),
        ("a: 1\n---\nb: 2", "several documents"),
        ("[0, 2]: 1", "a key must be a name"),
        ("<<: 3", "merges mappings only"),
        ("a: \x00", "control characters"),
    ],
)
def test_bad_yaml_is_refused_by_line(text, said):
    with pytest.raises(SweepError, match=said):
        parse(text)


def tower(first, step, height=30):
    return "\n".join([f"a0: &a0 {first}", *(f"a{n + 1}: &a{n + 1} {step(f'*a{n}')}" for n in range(height))])


@pytest.mark.parametrize(
    "text",
    [
        tower("[1]", lambda alias: f"[{', '.join([alias] * 9)}]"),
        tower("{k: 1}", lambda alias: f"{{x: {alias}, y: {alias}}}"),
        tower("[1]", lambda alias: f"[{alias}]", height=2000),
        tower("x" * 100_000, lambda alias: f"[{', '.join([alias] * 9)}]", height=3),
        "a: " + "[" * 100 + "]" * 100,
    ],
    ids=["lists", "mappings", "depth by alias", "long text", "depth"],
)
def test_an_alias_bomb_is_refused(text):
    with pytest.raises(SweepError, match="too large"):
        parse(text)


def test_a_huge_file_is_refused_unread(tmp_path):
    (tmp_path / "big.yaml").write_bytes(b"#" * (MAX_BYTES + 1))
    with pytest.raises(SweepError, match="4 MiB"):
        read_text(tmp_path / "big.yaml")


@pytest.mark.parametrize(
    ("word", "encoding", "warned"),
    [
        ("Größe", "cp1252", False),
        ("Очередь", "cp1251", True),
        ("Очередь", "utf-8", False),
        ("Очередь", "utf-16", False),
    ],
)
def test_another_script_read_as_windows_1252_is_warned_of(tmp_path, caplog, word, encoding, warned):
    (tmp_path / "a.yaml").write_text(f"description: {word}", encoding=encoding)
    assert (word not in read_text(tmp_path / "a.yaml")) == ("save it as UTF-8" in caplog.text) == warned


def test_no_break_spaces_from_a_web_page_count_as_spaces(tmp_path):
    (tmp_path / "a.yaml").write_text("a:\n  b: [1, 2]".replace(" ", "\xa0"), encoding="utf-8")
    assert parse(read_text(tmp_path / "a.yaml")) == {"a": {"b": [1, 2]}}


WORDS = st.sampled_from(
    ["no", "010", "1e3", "inf", "nan", "null", "nULL", "1:30", "${axis:x}", "é", "", "-.5"]
)
LEAVES = st.none() | st.booleans() | st.integers(-(10**20), 10**20) | st.floats(allow_nan=False) | WORDS


@settings(max_examples=150)
@given(st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner), max_leaves=8))
def test_what_is_dumped_reads_back_the_same(data):
    assert parse(dump({"key": data})) == {"key": data}
