"""JUnit XML, read back by junitparser."""

from junitparser import Error, Failure, JUnitXml, Skipped

from sailbench.ground.junit import write_junit

from helpers import fly


def outcomes(suite):
    return {case.name: [type(result) for result in case.result] for case in suite}


def test_each_run_is_a_suite_and_each_check_a_case(tmp_path):
    passed = fly("l1-hold", "duration=1 d").summary
    failed = fly("l1-hold", "duration=1 d", "check.1.limit=10 km").summary
    lost = fly("l1-hold", "duration=1 d", "plant.escape_distance=1001 km").summary
    aborted = passed | {"verdict": "aborted", "reason": "it <died> \x1b[0m\nTraceback"}
    path = tmp_path / "new" / "junit.xml"
    write_junit(path, [("passed", passed), ("failed", failed), ("lost", lost), ("aborted", aborted)])

    read = JUnitXml.fromfile(str(path))
    suites = {suite.name: suite for suite in read}
    assert (read.tests, read.failures, read.errors) == (16, 2, 1)
    assert outcomes(suites["passed"]) == {
        "flight": [],
        "Holds the point once settled": [Skipped],
        "Never strays far": [],
        "Keeps facing the Sun": [],
    }
    assert outcomes(suites["failed"])["flight"] == []
    (failure,) = next(case for case in suites["failed"] if case.name == "Never strays far").result
    assert "truth.position_error_km: limit max ≤ 10 km; it was 1," in failure.message
    assert outcomes(suites["lost"])["flight"] == [Failure]
    assert outcomes(suites["aborted"])["flight"] == [Error]
    assert {each.name: each.value for each in suites["passed"].properties()}["digest"] == passed["digest"]


def test_a_drill_that_fails_only_by_its_score_is_a_failure(tmp_path):
    unanswered = fly("drill-actuator", "duration=4 d").summary
    lenient = fly("drill-actuator", "duration=4 d", "drill.pass_mark=10 %").summary
    write_junit(tmp_path / "junit.xml", [("unanswered", unanswered), ("lenient", lenient)])
    failed, passed = JUnitXml.fromfile(str(tmp_path / "junit.xml"))
    assert (unanswered["verdict"], lenient["verdict"]) == ("fail", "pass")
    assert outcomes(failed) == {"flight": [], "Stays on station": [], "drill": [Failure]}
    assert not any(outcomes(passed).values())
