from adapters import sending

from helpers import fly


def told(*saturated_ticks):
    counts = [-127 * (tick in saturated_ticks) for tick in range(400)]
    flight = fly(
        "l1-hold-reflectivity", "duration=400 h", "clock.period=1 h", make_adapter=sending(lightness=counts)
    )
    return [(event.tick, event.severity) for event in flight.events if event.code == "saturated"]


def test_chatter_on_a_limit_is_one_event():
    assert told(120, 122, 200, 350) == [(120, "warning"), (350, "warning")]


def test_a_limit_is_a_warning_only_once_the_flight_has_opened():
    assert told(*range(20, 90)) == [(20, "info")]
    assert told(*range(20, 300)) == [(20, "info"), (100, "warning")]


def test_the_first_scenario_flies_without_a_warning():
    flight = fly("l1-hold", "duration=5 d")
    assert flight.command["lightness"].min() == -127 and not flight.summary["warnings"]
