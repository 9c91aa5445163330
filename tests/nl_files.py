"""Small .nl files for the tests, as records that can be written as text or in binary."""

import io
import struct

from conewton._formats.nl import read_nl
from conewton._formats.nl.reader import read_model


def nl_text(variables, rows, objectives, body, entries=(0, 0), first="g3 1 1 0", **lines):
    """`body` has | between lines. A keyword such as line7 replaces that line of the header."""
    header = [first, f" {variables} {rows} {objectives} 0 0", " 0 0", " 0 0", " 0 0 0", " 0 0 0 1"]
    header += [" 0 0 0 0 0", " {} {}".format(*entries), " 0 0", " 0 0 0 0 0"]
    for name, line in lines.items():
        header[int(name.removeprefix("line")) - 1] = line
    return "\n".join([*header, *body.split("|"), ""])


def objective_file(expression, size=2, before=""):
    return nl_text(size, 0, 1, f"{before}O0 0|{expression}|b" + "|3" * size)


def as_binary(text, order="<"):
    lines = text.splitlines()
    lines[0], lines[5] = "b" + lines[0][1:], f" 0 0 {1 + (order == '>')} 1"
    data, in_bounds, whole = "\n".join([*lines[:10], ""]).encode(), False, False
    for line in lines[10:]:
        words = line[1:].split()
        if line[0].isalpha():
            in_bounds, whole = line[0] in "rb", line[0] == "S" and not int(words[0]) & 4
            shape = {"n": "d", "s": "h", "S": "ii"}.get(line[0], "i" * len(words))
        elif in_bounds:
            shape = "ii" if line[0] == "5" else "d" * len(words)
        else:
            words = line.split()
            shape = ("ii" if whole else "id")[: len(words)]
        data += line[0].encode() if line[0].isalpha() or in_bounds else b""
        numbers = [
            float(word) if kind == "d" else int(word) for kind, word in zip(shape, words, strict=False)
        ]
        data += struct.pack(order + shape, *numbers)
        if line[0] == "S":
            data += struct.pack(order + "i", len(words[2])) + words[2].encode()
    return data


def problem_of(content):
    data = content.encode() if isinstance(content, str) else content
    return read_nl(io.BytesIO(data), len(data))


def model_of(text):
    return read_model(io.BytesIO(text.encode()), len(text))


# Maximize 2 - (x - 2)^2 - (y - 1)^2 with s = x + y, -5 <= s <= 2, x * s - y <= 10, and y >= 0.
# The answer is (1.5, 0.5) with the objective 1.5, and the first row has the dual 1.
PROGRAM = nl_text(
    2,
    2,
    1,
    "S0 1 priority|0 3|S5 1 scale|1 2.5|V2 2 0|0 1|1 1|n0|C0|v2|C1|o2|v0|v2"
    "|O0 1|o54|3|s2|o16|o5|o0|v0|l-2|n2|o16|o5|o1|v1|n1|n2|d1|0 0.5|x2|0 0.25|1 3"
    "|r|0 -5 2|1 10|b|3|2 0|k1|2|J0 2|0 0|1 0|J1 2|0 0|1 -1|G0 2|0 0|1 0",
    (4, 2),
)
# p >= 0 with p^2 - 8 / p - q >= 0; q = 2 r; 0 <= r <= 1 with r - 3. So r = 1, q = 2 and p^3 - 2 p = 8.
EQUILIBRIUM = nl_text(
    3,
    3,
    0,
    "C0|o1|o5|v0|n2|o3|n8|v0|C1|n0|C2|n-3|x1|0 1|r|5 1 1|4 0|5 3 3|b|2 0|3|0 0 1|k2|1|3"
    "|J0 2|0 0|1 -1|J1 2|1 -1|2 2|J2 1|2 1",
    (5, 0),
)
PRICE = 2.3307460861248295
