from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sailbench.mission.orbit_catalogue import parse_catalogue, pick_entry, read_catalogue
from sailbench.support.errors import BadInput

SAMPLE = Path(__file__).parents[1] / "astrodyn/orbits/jpl-halo.csv"
TEXT = SAMPLE.read_text("utf-8")
HEADER, ROW = TEXT.splitlines()


def test_reads_the_download():
    (entry,) = read_catalogue(SAMPLE)
    assert (entry.id, entry.period, entry.mass_ratio) == (1147, 2.7430007981241529, 1.215058560962404e-2)
    assert entry.state[::2] == (8.2339081983651485e-1, 9.8941366235910004e-4, 1.2634272983881797e-1)
    assert (entry.jacobi, entry.stability_index) == (3.1743435193301202, 1180.40653338576)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace(",", ";").replace(".", ",").encode(),
        TEXT.replace(",", "\t").replace('"', "").encode(),
        f"Halo orbits, 2 °\n\n{HEADER},,\n,,,\n{ROW},,\n\n".encode("cp1252"),
        f"Sorted by x0\n```csv\n{HEADER}\n{ROW}\n```\n".encode(),
        TEXT.upper().replace(",", ", ").replace("-", "−").encode(),
        "\n".join(",".join(line.split(",")[::-1]) for line in (HEADER, ROW)).encode(),
    ],
)
def test_reads_it_as_spreadsheets_save_it(data, tmp_path):
    (tmp_path / "saved.csv").write_bytes(data)
    assert read_catalogue(tmp_path / "saved.csv") == read_catalogue(SAMPLE)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a periodic orbit catalogue"),
        (HEADER, "no orbits"),
        (TEXT.replace("Period (TU)", "Span"), "no column for period"),
        (TEXT.replace("2.7430007981241529", "n/a"), 'line 2: period: "n/a"'),
        (TEXT[:-40], "line 2 has 10 values"),
        (f"{HEADER}\n{ROW.replace('.', ',')}", "but the header names 12"),
        (TEXT.replace("1180.40653338576", '"1,180"'), "ambiguous"),
        (TEXT.replace("x0 (LU)", "x0 (km)"), "no column for x0 in the three-body problem's units"),
        (TEXT.replace("2.7430007981241529", "27.430.007.981.241.529"), "thousands separator"),
        (TEXT.replace("2.7430007981241529", "2_7"), "not a finite number"),
    ],
)
def test_a_bad_catalogue_names_its_fault(text, cause):
    with pytest.raises(BadInput, match=cause):
        parse_catalogue(text, "orbits.csv")


def test_picking_a_row():
    entries = parse_catalogue(f"{HEADER}\n{ROW}\n{ROW.replace('1147', '1150', 1)}", "")
    assert pick_entry(entries, 1150, "--id").id == 1150
    with pytest.raises(BadInput, match="pick one with --id"):
        pick_entry(entries, None, "--id")
    with pytest.raises(BadInput, match="nearest is 1147"):
        pick_entry(entries, 1148, "--id")
    with pytest.raises(BadInput, match="2 orbits with Id 1147"):
        pick_entry(parse_catalogue(f"{HEADER}\n{ROW}\n{ROW.replace('2.743', '2.8')}", ""), 1147, "--id")


@given(st.integers(0, len(TEXT)), st.integers(0, 20), st.text(max_size=8) | st.sampled_from('",;\n\0'))
def test_damage_is_refused_or_read_but_never_crashes(at, cut, patch):
    with suppress(BadInput):
        for entry in parse_catalogue(TEXT[:at] + patch + TEXT[at + cut :], ""):
            assert all(abs(part) < float("inf") for part in (*entry.state, entry.period))
