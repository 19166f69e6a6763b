import tracemalloc

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sailbench.ground.console.history import History
from sailbench.ground.thinning import Trail


def feed(store, rows, batch):
    for start in range(0, len(rows), batch):
        store.add(rows[start : start + batch])
    return store


def noise(count, seed):
    return np.column_stack([np.arange(count), np.random.default_rng(seed).normal(size=count)])


@settings(max_examples=25)
@given(st.integers(2, 60_000), st.integers(200, 20_000), st.floats(0, 1), st.integers(0, 99))
def test_no_peak_is_hidden_and_few_points_are_sent(count, batch, where, seed):
    rows = noise(count, seed)
    rows[peak := int(where * (count - 1)), 1] = 50
    ticks, values = feed(History(2), rows, batch).series(1)
    assert (ticks[values.argmax()], values.max(), values.min()) == (peak, 50, rows[:, 1].min())
    assert np.array_equal(values, rows[ticks.astype(int), 1]), "every point is a real sample"
    assert ticks[-1] == count - 1 and (np.diff(ticks) > 0).all() and len(ticks) <= 610
    path = feed(Trail(2, place=1), rows, batch).rows
    assert {0, peak, count - 1} <= set(path[:, 0]) and len(path) <= 1203


def test_a_recent_span_has_every_sample():
    rows = noise(50_000, 1)
    ticks, values = feed(History(2), rows, 1024).series(1, first_tick=49_500)
    assert np.array_equal(np.column_stack([ticks, values]), rows[49_500:])


def test_memory_does_not_grow_with_the_run():
    history, trail, block, held = History(2), Trail(2, 1), noise(1024, 2), []
    tracemalloc.start()
    for batch in range(400):
        for store in (history, trail):
            store.add(block + np.array([1024 * batch, 0]))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(held[200:]) < max(held[:100]) + 100_000


def test_what_is_not_finite_is_a_counted_gap_that_hides_no_peak():
    rows = noise(20_000, 3)
    rows[[100, 101, 102, 19_999], 1] = np.nan, 9, -np.inf, np.inf
    history = feed(History(2), rows, 1024)
    values = history.series(1)[1]
    assert history.not_finite.tolist() == [0, 3]
    assert np.nanmax(values) == 9 and not np.isinf(values).any()


def test_a_gap_stays_a_gap_when_the_plot_is_thinned():
    rows = noise(4000, 4)
    rows[1000:1500, 1] = np.nan
    ticks, values = feed(History(2), rows, 1024).series(1)
    gaps = ticks[np.isnan(values)]
    assert len(ticks) < 1000 and gaps.min() == 1000 and gaps.max() < 1500
