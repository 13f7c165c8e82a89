import csv
import io
import random
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rangefix import InvalidRequestError
from tests.support.inputs import links, read_tables, xlsx
from tests.support.table_fuzzing import fuzz

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

ids = (
    st.text(st.characters(categories=["L", "N"], include_characters=" ,;|\"'.-_/"), min_size=1, max_size=8)
    .map(lambda name: unicodedata.normalize("NFC", name.strip()))
    .filter(bool)
)
rows = st.lists(st.tuples(ids, ids, st.floats(1e-3, 1e7).map(lambda value: round(value, 4))), min_size=1, max_size=6)


def written(table, separator=",", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **dialect).writerows(table)
    return text.getvalue()


@seeded
@given(
    rows,
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.permutations(range(4)),
    st.sampled_from([[], [["Site survey"], []]]),
)
def test_any_dialect_gives_back_what_was_written(readings, separator, mark, encoding, end, quoting, order, title):
    table = [["From", "TO", "range", "note"], *([a, b, f"{d:.4f}".replace(".", mark), "ok"] for a, b, d in readings)]
    shuffled = [[row[at] for at in order] for row in table]
    text = written(title + shuffled, separator, lineterminator=end, quoting=quoting)
    assert links(read_tables(text.encode(encoding))) == readings


@settings(seeded, max_examples=15)
@given(rows)
def test_a_workbook_gives_back_what_was_written(readings):
    assert links(read_tables(xlsx(data=[["from", "to", "distance"], *readings]))) == readings


@seeded
@given(st.lists(ids, min_size=2, max_size=6, unique=True), st.randoms(use_true_random=False))
def test_a_matrix_gives_the_links_of_its_list(names, rng):
    lengths = {frozenset((a, b)): rng.randint(1, 9999) / 4 for a in names for b in names if a < b}
    across = rng.sample(names, len(names))
    text = written([["", *across], *([a, *(lengths.get(frozenset((a, b)), 0) for b in across)] for a in names)])
    found = links(read_tables(text))
    assert ({frozenset(ends): value for *ends, value in found}, len(found)) == (lengths, len(lengths))


# Each is a separator, a decimal mark and a thousands mark that some spreadsheet writes together.
LOCALES = [",.", ",.,", "\t.", "\t.,", ";,", ";,.", ";, ", ";.", ";.'", "\t,", "\t,.", ",,"]


@pytest.mark.parametrize("locale", LOCALES, ids=repr)
def test_a_number_is_read_right_or_refused_as_ambiguous(locale):
    rng, marks, read = random.Random(locale), str.maketrans({".": locale[1], ",": locale[2:]}), 0
    for _ in range(60):
        unit, digits, most = rng.choice([("m", 3, 90), ("m", 2, 3000), ("mm", 0, 40_000), ("cm", 1, 4000)])
        values = [round(rng.uniform(1, most), digits) for _ in range(rng.randint(1, 4))]
        cells = (["A", "t", f"{value:,.{digits}f}".translate(marks)] for value in values)
        try:
            request = read_tables(written([["from", "to", f"distance ({unit})"], *cells], locale[0]))
        except InvalidRequestError as error:
            assert "can be read as" in str(error)
        else:
            assert [value for _, _, value in links(request)] == values
            read += 1
    assert read >= 20


def test_damaged_files_are_read_or_get_a_clear_error():
    outcomes = fuzz(600, seed=1)
    assert min(outcomes["read"], outcomes["refused"]) > 60
