"""The parser of rows. Its vector path must give what the general one gives, errors included."""

import random
from collections import Counter

import numpy as np
import pytest
from support.fuzz import mutated

from caspa_cli.engine.compute import _vectors
from caspa_cli.formats.text.files import LineError
from caspa_cli.formats.text.rows import parse_rows

KINDS = {"id": int, "type": str, "element": str, "q": float}


def random_table(generator, n_rows):
    """Text in one of the styles that programs write, the names of its columns, and its words."""
    names = [*"xyz", *generator.sample(["id", "type", "element", "q", "unread"], generator.randrange(6))]
    generator.shuffle(names)
    style = generator.choice(["g", "g", ".3f", ".5f", ".0f", "#.0f", ".7g", "+.2f", ".2e"])

    def word(name):
        if name == "id":
            return str(generator.randrange(-9, 10 ** generator.randrange(1, 11)))
        if name in ("type", "element"):
            return generator.choice(["1", "2", "12", "C", "Cl", "é", "a_long_name"])
        return format(generator.gauss(0, 10 ** generator.randrange(-2, 7)), style)

    words = [[word(name) for name in names] for _ in range(n_rows)]
    start, gap, end = (generator.choice(ways) for ways in (["", "", "  "], [" ", "\t", "   "], ["\n", " \n", "\r\n"]))
    return "".join(start + gap.join(row) + end for row in words).encode(), names, words


def outcome(data, n_rows, names, ragged=False):
    try:
        rows = parse_rows(data, 0, n_rows, names, axes="xyz", kinds=KINDS, ragged=ragged)
    except LineError as error:
        return str(error), error.offset
    columns = dict(zip("xyz", rows.positions.T, strict=True)) | rows.numbers
    words = {name: labels.words().tolist() for name, labels in rows.labels.items()}
    return {name: values.tobytes() for name, values in columns.items()} | words


@pytest.mark.usefixtures("each_vector_width")
def test_tables_equal_pythons():
    for seed in range(100):
        generator = random.Random(seed)
        data, names, words = random_table(generator, generator.randrange(1, 700))
        expected = {}
        for name, column in zip(names, zip(*words, strict=True), strict=True):
            kind = KINDS.get(name, float)
            expected[name] = list(column) if kind is str else np.array([kind(word) for word in column]).tobytes()
        expected.pop("unread", None)
        assert outcome(data, len(words), names) == expected, seed


@pytest.mark.parametrize("each_vector_width", ["avx2"], indirect=True)
def test_both_paths_treat_damage_alike(each_vector_width):
    seen = Counter()
    for seed in range(60):
        generator = random.Random(seed)
        data, names, words = random_table(generator, generator.choice([20, 20, 400]))
        for _ in range(200):
            arguments = (
                mutated(data, generator),
                len(words) - generator.choice([0, 0, 0, 1]),
                names,
                generator.random() < 0.4,
            )
            _vectors.use("avx2")
            by_columns = outcome(*arguments)
            _vectors.use("portable")
            assert by_columns == outcome(*arguments), seed
            seen[type(by_columns)] += 1
    assert min(seen[dict], seen[tuple]) > 500


@pytest.mark.usefixtures("each_vector_width")
def test_a_comment_as_long_as_a_row_is_no_row():
    lines = ["C 1 2 3\n"] * 50
    lines.insert(9, "# 4 5 6\n")
    assert outcome("".join(lines).encode(), 50, ["type", *"xyz"], ragged=True)["type"] == ["C"] * 50


@pytest.mark.usefixtures("each_vector_width")
def test_numbers_equal_pythons():
    generator = random.Random(0)
    words = ["0", "-0", "+1", ".5", "5.", "1E5", "1e+05", "1e-320", "0.000000000000000000000000123456", "1" + "0" * 30]
    for _ in range(20_000):
        value = (
            generator.choice([-1, 1]) * 10 ** generator.uniform(-35, 35)
            if generator.random() < 0.3
            else generator.gauss(0, 50)
        )
        words.append(format(value, f".{generator.randrange(25)}{generator.choice('efgE')}"))
    parsed = parse_rows("\n".join(words).encode(), 0, len(words), ["a"], kinds={"a": float}).numbers["a"]
    expected = np.array([float(word) for word in words])
    np.testing.assert_allclose(parsed, expected, rtol=1e-15, atol=1e-300)
    short = [len(word) < 16 and "e" not in word.lower() for word in words]
    np.testing.assert_array_equal(parsed[short], expected[short])


def test_thousands_of_different_words():
    words = [f"C{k % 3000}" for k in range(5000)]
    labels = parse_rows("\n".join(words).encode(), 0, 5000, ["a"], kinds={"a": str}).labels["a"]
    assert labels.words().tolist() == words
