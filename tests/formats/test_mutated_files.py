import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_files import EVERY_CONE, MPS, NEW_CONES, SDPA, SEDUMI, mat_bytes, read_or_refuse

TEXTS = {"cbf": EVERY_CONE, "new cones": NEW_CONES, "sdpa": SDPA, "mps": MPS}
ODD_WORDS = [
    "",
    "\n",
    " ",
    "0",
    "-1",
    "0.5",
    "1e20",
    "1.7e308",
    "-1.7e308",
    "inf",
    "nan",
    "9" * 25,
    "$",
    "*",
    "\0",
]
PLACES = st.integers(0, 10_000)


@pytest.mark.parametrize("name", TEXTS)
@settings(max_examples=150)
@given(st.lists(st.tuples(PLACES, PLACES | st.sampled_from(ODD_WORDS)), min_size=1, max_size=3))
def test_text_with_other_words_is_read_or_refused(name, changes):
    words = re.split(r"(\s+)", TEXTS[name])
    for place, new in changes:
        words[place % len(words)] = new if isinstance(new, str) else words[new % len(words)]
    read_or_refuse("".join(words).encode())


@settings(max_examples=150)
@given(st.lists(st.tuples(PLACES, st.integers(0, 255)), min_size=1, max_size=3))
def test_a_mat_file_with_other_bytes_is_read_or_refused(changes):
    content = bytearray(mat_bytes(SEDUMI | {"K": {"f": 1.0, "q": 3.0, "s": 2.0}}))
    for place, byte in changes:
        content[128 + place % (len(content) - 128)] = byte
    read_or_refuse(bytes(content))
