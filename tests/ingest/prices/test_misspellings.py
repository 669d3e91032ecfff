import pytest


def notes(firm, *names):
    report = firm.load(prices="date,factor,value" + "".join(f" / 2024-03-05,{name},10" for name in names))
    return [note for note in report.notes if "is a new factor" in note]


@pytest.mark.parametrize("twin", ["aapl", "AAPL.", "\uff21\uff21\uff30\uff2c"])
def test_two_spellings_in_one_file_are_noted(firm, twin):
    (note,) = notes(firm, "AAPL", twin, "MSFT")
    assert note.startswith(f'"{twin}" is a new factor. It differs from "AAPL" only in letter case or punctuation.')


def test_a_whole_file_in_lower_case_gets_one_note(firm):
    names = [f"F{number:02}" for number in range(30)]
    assert notes(firm, *names) == []
    (note,) = notes(firm, *map(str.lower, names))
    assert '"f00" is a new factor. It differs from "F00"' in note
    assert note.endswith("The same is true of 29 more of the new factors.")
    assert notes(firm, *map(str.lower, names)) == []


def test_a_name_that_replaces_a_known_one_is_noted_once(firm):
    notes(firm, "AAPL", "MSFT")
    (note,) = notes(firm, "Aapl", "MSFT")
    assert 'Did you mean "AAPL"?' in note


def test_names_whose_numbers_differ_are_not_alike(firm):
    assert notes(firm, "US 2.5Y", "US 25Y", "SKEW -1", "SKEW 1") == []
