"""Damaged tables. For a longer run than the tests make: python -m tests.support.table_fuzzing ROUNDS SEED"""

import io
import random
import sys
import warnings
import zipfile
from collections import Counter

from rangefix import InvalidRequestError
from tests.support.inputs import EXAMPLES, prepare, read_tables, xlsx

_ROLES = ("measurements", "anchors", "sensors")
_PIECES = [
    *(letter.encode() for letter in ",;\t| \"'\n\r\0.-+#=()[]eE\x1a\ufeff\xa0\u0663\xb2\xb0\x85\u2028"),
    *b"nan inf 1e999 1e-999 1e300 0 -0 1,234 1.234 mm ft dBm (km) from to id x y z lat lon unit rssi sigma".split(),
    *b"height distance Total \xff\xfe \xff \xe9 \xed\xa0\x80 \x1f\x8b PK\x03\x04 ``` --- 1_0".split(),
    b"9" * 400,
]
_XML_PIECES = [*b't="s" t="b" t="d" t="e" t="n" s="9" r="ZZZ9" r="A0" <v/> <f>1</f> &x; 1e999 nan -1'.split(), b" "]


def _samples():
    plain = {role: (EXAMPLES / f"{role}.csv").read_bytes() for role in _ROLES[:2]}
    survey = {role: (EXAMPLES / "survey" / f"{role}.csv").read_bytes() for role in _ROLES}
    european = {role: text.replace(b",", b";").replace(b".", b",") for role, text in survey.items()}
    guesses = {"sensors": b"id x y\ncart 6 8\npallet 19 11\n"}
    return [plain, plain | guesses, plain | {"measurements": (EXAMPLES / "matrix.csv").read_bytes()}, survey, european]


def _damaged(data, rng, pieces=_PIECES):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randrange(min(len(data), rng.choice([40, 10_000])) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 20, 10_000])
        new = rng.choice([b"", rng.choice(pieces), rng.choice(pieces), rng.randbytes(1), data[start:end] * 2])
        data = data[:start] + new + data[end:]
    return data


def _damaged_workbook(text, rng):
    def stored(cell):
        return float(cell) if cell.replace(".", "", 1).isdigit() else cell or None

    book = xlsx(data=[list(map(stored, line.split(","))) for line in text.decode().splitlines()])
    if rng.random() < 0.2:
        return _damaged(book, rng)
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(saved, "w") as target:
        victim = rng.choice([*source.namelist(), *["xl/worksheets/sheet1.xml"] * 20])
        for name in source.namelist():
            part = source.read(name)
            if name == victim:
                head, mark, tail = part.partition(rng.choice([b"<v>", b"<c ", b"<t>", b"<row "]))
                part = head + mark + _damaged(tail, rng, _XML_PIECES + _PIECES)
            target.writestr(name, part)
    return saved.getvalue()


def fuzz(rounds, seed):
    """Counts the files read and refused. Anything but a usable network or a short, printable error raises."""
    rng, samples, outcomes = random.Random(seed), _samples(), Counter()
    for _ in range(rounds):
        tables = dict(rng.choice(samples))
        role = rng.choice(list(tables))
        tables[role] = (_damaged_workbook if rng.random() < 0.03 else _damaged)(tables[role], rng)
        try:
            network = prepare(read_tables(**tables)).network
        except InvalidRequestError as error:
            assert all(0 < len(detail) < 1500 and detail.isprintable() for _, detail in error.errors), tables
            assert all(".csv" in detail or where == "/path_loss" for where, detail in error.errors), (error, tables)
            outcomes["refused"] += 1
        except Exception as error:
            error.add_note(repr(tables))
            raise
        else:
            assert (network.distances > 0).all(), tables
            assert abs(network.anchors).max() + network.distances.sum() < float("inf"), tables
            outcomes["read"] += 1
    return outcomes


if __name__ == "__main__":
    warnings.simplefilter("error")
    print(dict(fuzz(*map(int, sys.argv[1:]))))
