"""What stands behind the `bench` fixture: its mark and options, and keeping the run of a test that fails."""

import hashlib
import re
import shutil
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import pytest

from sailbench.ground.folder import RECORDING, REPORT, claim_folder, writing
from sailbench.ground.formatting import counted
from sailbench.ground.report import ensure_report
from sailbench.hil.adapters.loading import ControllerName
from sailbench.hil.adapters.registry import OPTIONS, Choice
from sailbench.icd.silence import DEFAULT_TIMEOUT_S
from sailbench.support.errors import BadInput, SailbenchError, suggest
from sailbench.support.units import parse_wall_seconds
from sailbench.testing.bench import Bench
from sailbench.testing.golden import Golden
from sailbench.testing.scenarios import Scenario

_MARK_KEYS = ("scenario", "changes", "seed", "duration", *OPTIONS)
_LONGEST_NAME = 100


class _TestBench(Bench):
    _writes_report = False  # only a run that is kept needs one


def _marked(request: pytest.FixtureRequest) -> dict[str, Any]:
    """The keys of every mark, a test's own over its module's; an indirect parameter is the scenario."""
    keys: dict[str, Any] = {"scenario": "l1-hold", "changes": {}}
    for mark in reversed(list(request.node.iter_markers("sailbench"))):
        if len(mark.args) > 2:
            raise BadInput(
                "the sailbench mark takes the scenario and its changes in order, and the rest by name"
            )
        given = dict(zip(_MARK_KEYS, mark.args, strict=False)) | dict(mark.kwargs)
        given.pop("requirement", None)  # the plugin has read it
        for key in given.keys() - set(_MARK_KEYS):
            raise BadInput(f'the sailbench mark has no "{key}"; {suggest(key, _MARK_KEYS)}')
        if not isinstance(changes := given.pop("changes", {}), dict):
            raise BadInput('give the changes as a dict, such as {"clock.period": "60 s"}')
        if given.keys() & OPTIONS:
            keys = {key: value for key, value in keys.items() if key not in OPTIONS}
        keys |= given | {"changes": keys["changes"] | changes}
    return keys | ({"scenario": request.param} if hasattr(request, "param") else {})


def _beside_test(request: pytest.FixtureRequest, name: Any) -> Any:
    """A file in a mark is looked for beside the test first, so that pytest may start anywhere."""
    if not isinstance(name, str | Path) or not (request.path.parent / name).is_file():
        return name
    return str(request.path.parent / name)


def _file_name(request: pytest.FixtureRequest) -> str:
    """Safe on any file system, and different for each test of a module."""
    name = f"{request.cls.__name__}.{request.node.name}" if request.cls else request.node.name
    plain = name.replace("[", "-").removesuffix("]")
    safe = re.sub(r"[^A-Za-z0-9_.-]+", "_", plain)[:_LONGEST_NAME]
    return safe if safe == plain else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def _choice(request: pytest.FixtureRequest, marked: dict[str, Any]) -> Choice:
    """The options come before the mark."""
    baud = request.config.option.sailbench_baud
    optioned = {key: request.config.getoption(f"sailbench_{key}") for key in OPTIONS}
    if any(each is not None for each in optioned.values()):
        return Choice(**optioned, baud=baud)
    choice = Choice(*map(marked.get, OPTIONS), baud)  # type: ignore[call-arg]
    if isinstance(choice.controller, str):
        name = ControllerName.parse(choice.controller)
        return Choice(str(name._replace(source=_beside_test(request, name.source))))
    is_beside = choice.path is not None and (request.path.parent / choice.path).exists()
    return choice.within(request.path.parent) if is_beside else choice


def _timeout_s(text: str | None) -> float:
    try:
        return DEFAULT_TIMEOUT_S if text is None else parse_wall_seconds(text)
    except BadInput as error:
        raise BadInput(f"--sailbench-timeout: {error}") from None


def _open(request: pytest.FixtureRequest, folder: Path) -> Bench:
    keys, option = _marked(request), request.config.option
    source = _beside_test(request, keys["scenario"])
    scenario = source if isinstance(source, Scenario) else Scenario(source)
    choice = _choice(request, keys)
    bench = _TestBench(
        scenario.changed(keys["changes"], seed=keys.get("seed"), duration=keys.get("duration")),
        controller=choice.controller,
        board=choice.board,
        fsw=choice.fsw,
        baud=choice.baud,
        processes=option.sailbench_processes,
        out=folder,
        timeout_s=_timeout_s(option.sailbench_timeout),
        strict=option.sailbench_strict,
    )
    default = Path("golden", request.path.stem, f"{_file_name(request)}.mcap")
    bench._golden = Golden(request.path.parent, default, option.sailbench_update)
    return bench


def _caveats(bench: Bench) -> list[str]:
    """It ends the flight."""
    return [caveat["text"] for caveat in bench._flight.close()["caveats"]]


class _Keeper:
    """A plugin that lives only as long as one test's bench."""

    def __init__(self, request: pytest.FixtureRequest, bench: Bench) -> None:
        self._request, self._bench = request, bench
        self._kept = False

    def _keep(self) -> str:
        self._kept, config = True, self._request.config
        flown = self._bench._folder
        try:
            self._bench._flight.close()
            parent = config.invocation_params.dir / config.option.sailbench_runs
            folder = claim_folder(None, _file_name(self._request), parent)
            with writing(folder):
                shutil.copytree(flown, folder, dirs_exist_ok=True)
        except SailbenchError as error:
            return f"The run is left in {flown}: {error}"
        self._request.node.user_properties.append(("sailbench_run", str(folder)))
        ensure_report(folder)
        pages = [page.name for page in (folder / "diff.html", folder / REPORT) if page.exists()]
        return f"The run is kept in {folder}: see {' and '.join(pages or [RECORDING])}"

    def _judge(self, report: pytest.TestReport) -> None:
        """Under --sailbench-strict, end the flight of a test that passed, and fail the test for a caveat."""
        if self._request.config.option.sailbench_strict and (caveats := _caveats(self._bench)):
            heading = f"sailbench: {counted(len(caveats), 'caveat')} under --sailbench-strict"
            report.outcome, report.longrepr = "failed", "\n  ".join([heading, *caveats])

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if item is self._request.node and report.when == "call" and report.passed:
            self._judge(report)
        if item is self._request.node and report.failed and not self._kept:
            where = self._keep()
            if hasattr(report.longrepr, "addsection"):
                report.longrepr.addsection("sailbench", where)  # type: ignore[union-attr]
            else:
                report.sections.append(("sailbench", where))
        return report


def bench_for(request: pytest.FixtureRequest, folders: pytest.TempPathFactory) -> Iterator[Bench]:
    __tracebackhide__ = True
    folder = folders.mktemp("sailbench")
    try:
        bench = _open(request, folder)
    except SailbenchError as error:
        raise pytest.fail.Exception(f"sailbench: {error}", pytrace=False) from None
    keeper = _Keeper(request, bench)
    request.config.pluginmanager.register(keeper)
    try:
        with bench:
            yield bench
        request.node.user_properties += [("sailbench_caveat", text) for text in _caveats(bench)]
    finally:
        request.config.pluginmanager.unregister(keeper)
