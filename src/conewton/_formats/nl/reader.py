"""From the bytes of an .nl file and its name files to a model, and from a model to a problem."""

import dataclasses
import io
import os
import re
from typing import IO, Any

import numpy as np

from ..._problems.base import Problem
from ..limits import ByteBudget, text_allowance
from ..lines import Lines, encoding_of, escaped, text_chunks
from .model import Model
from .parser import read_header, read_segments
from .program import FileProgram
from .source import BinarySource, TextSource
from .square import FileComplementarity, loose_parts

_BINARY_HEADER = re.compile(rb"[bB](?:[^\n]*\n){10}")
_LONGEST_HEADER = 2**14
_LONGEST_NAME = 2**12


def read_model(stream: IO[bytes], stored_size: int, path: str | None = None, objective: int = 0) -> Model:
    head, budget = stream.read(_LONGEST_HEADER), ByteBudget(text_allowance(stored_size))
    stream.seek(0)
    if opening := _BINARY_HEADER.match(head):
        header = read_header(TextSource(Lines(text_chunks(io.BytesIO(opening[0]), "latin-1", budget))))
        if header.arithmetic > 2:
            raise ValueError("the binary file does not hold IEEE numbers; write it as text")
        data = bytearray()
        while chunk := stream.read(2**20):
            budget.spend(len(chunk))
            data += chunk
        order = ">" if header.arithmetic == 2 else "<"
        model = read_segments(BinarySource(bytes(data), opening.end(), order), header, objective)
    else:
        source = TextSource(Lines(text_chunks(stream, encoding_of(head), budget)))
        header = read_header(source)
        model = read_segments(source, header, objective)
    if path is None:
        return model
    stub = re.sub(r"(\.nl)?(\.gz)?$", "", path, count=1, flags=re.IGNORECASE)
    return dataclasses.replace(
        model,
        row_names=_names(stub, ".row", header.rows, header.objectives),
        column_names=_names(stub, ".col", header.variables, 0),
    )


def as_problem(model: Model) -> Any:
    """The problem, which knows whether it can take a linear route."""
    problem = _by_structure(model)
    problem._is_affine = model.has_affine_conditions()
    return problem


def _by_structure(model: Model) -> Problem:
    """A constant objective, as people add to satisfy a modelling tool, does not make a program."""
    if not len(model.start):
        raise ValueError("the model has no variables")
    if len(model.pairs.rows):
        if not model.has_varying_objective():
            return FileComplementarity(model)
        from .equilibrium import FileEquilibriumProgram

        return FileEquilibriumProgram(model)
    equations, loose = loose_parts(model)
    is_square = len(equations) == len(loose) == len(model.rows) and np.less_equal(*model.bounds).all()
    return FileComplementarity(model) if is_square and model.objective is None else FileProgram(model)


def _names(stub: str, ending: str, count: int, spare: int) -> tuple[str, ...] | None:
    """One name a line. A file with another number of them was left by another model, and is passed over."""
    path = next(filter(os.path.isfile, (stub + ending, stub + ending.upper())), None)
    if path is None or os.path.getsize(path) > _LONGEST_NAME * (count + spare + 1):
        return None
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError:
        return None
    try:
        text = data.decode(encoding_of(data))
    except UnicodeError:
        text = data.decode("cp1252", "replace")
    names = [name for line in re.split(r"[\r\n]", text.removesuffix("\x1a")) if (name := line.strip())]
    if not count <= len(names) <= count + spare:
        return None
    return tuple(name if name.isprintable() else escaped(name) for name in names[:count])
