"""Strategies that spoil something sound: its bytes, or one place in its plain data."""

import copy

from hypothesis import strategies as st

ODD_VALUES = [None, True, 0, -1, 2, 10**12, 0.5, 1e300, "", "x", "1 km", [], [1], ["x"], {}, {"x": 1}]
_GONE = object()


def pieces(*words, most=8):
    return st.lists(st.sampled_from(words), max_size=most).map("".join)


@st.composite
def damaged(draw, sound, patches=None):
    """Bytes or text with a few overwritten, put in or taken out, or cut short."""
    at = draw(st.randoms(use_true_random=True)).randrange(len(sound))
    patch = draw(st.binary(max_size=4) if patches is None else patches)
    return sound[:at] + patch + sound[at + draw(st.sampled_from([len(patch), 0, 1, len(sound)])) :]


def places(tree, path=()):
    """The path to each value. The first two items of a list stand for all."""
    items = tree.items() if isinstance(tree, dict) else enumerate(tree[:2]) if isinstance(tree, list) else ()
    return [each for key, item in items for each in [(*path, key), *places(item, (*path, key))]]


def with_value(tree, path, value=_GONE):
    """A copy with one value replaced, or else removed."""
    holder = tree = copy.deepcopy(tree)
    for key in path[:-1]:
        holder = holder[key]
    if value is _GONE:
        del holder[path[-1]]
    else:
        holder[path[-1]] = value
    return tree


def edits(tree):
    """The arguments of `with_value` that follow the tree."""
    paths = st.sampled_from(places(tree))
    return st.tuples(paths) | st.tuples(paths, st.sampled_from(ODD_VALUES))
