"""The one collector of notes, and the one warning that a call makes of them."""

import ast
import inspect
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from support import ROOT, grid

import smallarea_geo as sa
from smallarea_geo._notes import Gravity, collect, concerning, note, sentences_of, warns_once
from smallarea_geo._parallel import run_tasks

pytestmark = pytest.mark.filterwarnings("error::smallarea_geo.SmallAreaWarning")


def warned(function, *arguments, **options):
    """The call's value, and the text of its one warning, which must point at this file."""
    with pytest.warns(sa.SmallAreaWarning) as caught:
        value = function(*arguments, **options)
    (warning,) = [each for each in caught if each.category is sa.SmallAreaWarning]
    assert warning.filename == __file__
    return value, str(warning.message)


@warns_once
def say(*sentences):
    for sentence in sentences:
        note("said", sentence)


@pytest.fixture
def counts():
    """A table with a stray key, a row of no stated age, and no rows for the last area."""
    layer = grid(4)
    table = pd.DataFrame(
        {
            "id": [*layer["id"][:-1], "stray", layer["id"][0]],
            "age": ["0+"] * 16 + ["Not Stated"],
            "cases": np.arange(17) * 9 + 20,
            "population": 1000,
        }
    )
    return layer, {"data": table, "on": "id", "age": "age"}


def test_the_gravest_notes_come_first_and_the_rest_keep_their_order():
    @warns_once
    def verb():
        note("a", "Routine.", Gravity.ROUTINE)
        note("b", "Second caveat?")
        note("c", "Misleading.", Gravity.MISLEADING)
        note("d", "Another.")

    assert warned(verb)[1] == "verb: Misleading. Second caveat? Another. Routine."


def test_a_sentence_is_said_once():
    assert warned(say, "A.", "B.", "A.")[1] == "say: A. B."


def test_a_call_with_no_notes_is_silent():
    say()


def test_a_note_outside_any_call_is_a_warning_at_once():
    assert warned(note, "alone", "Alone.")[1] == "Alone."


def test_an_inner_call_joins_the_outer_warning_unless_it_is_held_back():
    @warns_once
    def outer():
        say("Inner.")
        with collect():
            say("Probe.")
        note("own", "Outer.")

    assert warned(outer)[1] == "outer: Inner. Outer."


def test_a_note_names_its_groups_once():
    with collect() as notes:
        for group in "aabcde":
            with concerning(group):
                say("Shared.", *["Own."] * (group == "b"))
        with concerning(""):
            say("Whole map.")
    assert sentences_of(notes) == ["Shared. (a, b, c and 2 more)", "Own. (b)", "Whole map."]


def test_nothing_leaks_after_an_exception():
    @warns_once
    def failing():
        with concerning("a"):
            note("lost", "Lost.")
            raise sa.InputError("No.")

    with pytest.raises(sa.InputError):
        failing()
    assert warned(say, "Next.")[1] == "say: Next."


def test_threads_keep_their_own_notes():
    both_open = threading.Barrier(2, timeout=30)

    def work(sentence):
        with collect() as notes:
            both_open.wait()
            note("own", sentence)
            both_open.wait()
        return sentences_of(notes)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(work, "AB")) == [["A"], ["B"]]


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky", "dask"])
def test_notes_come_back_from_workers_in_the_order_of_the_tasks(backend, request):
    if backend == "dask":
        distributed = pytest.importorskip("distributed")
        client = distributed.Client(processes=False, n_workers=1, dashboard_address=None)
        request.addfinalizer(client.close)

    def task(number):
        note("task", f"Task {number}.", Gravity.ROUTINE)
        return number * 2

    with joblib.parallel_config(backend), collect() as notes:
        assert run_tasks(task, range(5), "test", n_jobs=2) == [0, 2, 4, 6, 8]
    assert [each.sentence for each in notes] == [f"Task {number}." for number in range(5)]
    assert {each.gravity for each in notes} == {Gravity.ROUTINE}


def test_flags_follow_what_misleads_and_lead_the_other_caveats(counts):
    layer, options = counts
    options["data"]["population"] = 10
    text = warned(layer.sa.rates, **options)[1]
    order = ["more cases than people", "rate_flag", "not being in the layer", "age is not stated"]
    assert sorted(order, key=text.index) == order


def test_a_fit_repeats_its_notes_wherever_it_is_used(counts):
    layer, options = counts
    fit, text = warned(layer.sa.fit, **options)
    fit = pickle.loads(pickle.dumps(fit))
    said = text.removeprefix("fit: ")
    assert "not being in the layer" in said and "estimated from other areas" in said
    assert said in " ".join(str(fit.summary()).split())
    assert said in warned(layer.sa.smooth, fit, draws=40)[1]
    # Checking that the table is the fitted one reads it again, and must add nothing.
    assert warned(layer.sa.rank, fit, **options)[1] == warned(layer.sa.rank, **options)[1]


def test_a_public_function_keeps_its_signature_and_can_be_pickled():
    assert "covariates" in inspect.signature(sa.rank).parameters
    assert "{shared_options}" not in sa.rank.__doc__
    assert pickle.loads(pickle.dumps(sa.rank)) is sa.rank


def test_only_the_collector_warns():
    callers = {
        path.name
        for path in (ROOT / "smallarea_geo").rglob("*.py")
        if "warn(" in (text := path.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("warn", "warnings.warn")
    }
    assert callers == {"_errors.py", "_notes.py"}
