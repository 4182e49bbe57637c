import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from favidid_core.json_reader import MAX_NESTING, read_json, read_strict_object

TRICKY = st.text('[]{}"\\,:é\U0001f600a', max_size=12)


def nested(depth, text):
    value = text
    for level in range(depth):
        value = [text, value, text] if level % 2 else {text: text, text + "a": value}
    return value


@given(TRICKY, st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32-le"]), st.booleans())
def test_limit_is_exact_whatever_the_strings_and_the_encoding(text, encoding, is_ascii):
    def spelt(depth):
        return json.dumps(nested(depth, text), ensure_ascii=is_ascii).encode(encoding)

    assert read_json(spelt(MAX_NESTING)) == nested(MAX_NESTING, text)
    with pytest.raises(ValueError, match="nested more than 256 levels"):
        read_json(spelt(MAX_NESTING + 1))


def test_width_and_brackets_in_strings_are_no_depth():
    value = {"wide": [[{}]] * 5000, "text": '\\"[{' * 5000}
    assert read_strict_object(json.dumps(value)) == value
