"""The plug-ins that a scenario names, and which of them may be run. It loads no numerical library.

A user's own scenario and options are trusted. Whatever comes from a link, a recording or a checkpoint is not:
each plug-in that it names must be matched by one that the user has named.
"""

import copy
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from sailbench.hil.bases import Layer, merged, read_layers
from sailbench.hil.document import Document, anchor_files, refuse_control_characters, set_key, split_setting
from sailbench.support.errors import BadInput
from sailbench.support.loading import ClassName, stage_names
from sailbench.support.text import typed_path

_PARTS, _STAGES = ("sensors", "actuators", "effects"), ("law", "navigation")


def _table(holder: Document, key: str) -> Document:
    return holder[key] if isinstance(holder.get(key), dict) else {}


def _places(document: Document) -> Iterator[tuple[str, Document, str, ClassName]]:
    """For each FILE_OR_MODULE:CLASS: its dotted key, the table and the key that hold it, and itself."""
    places = [(f"fsw.{key}", _table(document, "fsw"), key) for key in _STAGES]
    for sort in _PARTS:
        tables = _table(document, sort)
        places += [(f"{sort}.{name}.kind", _table(tables, name), "kind") for name in tables]
    for dotted, table, key in places:
        try:
            name = ClassName.parse(str(table.get(key)))
        except BadInput:
            continue  # a built-in or installed part; or a mistake, which the registry words
        yield dotted, table, key, name


def plugins_in(document: Document) -> list[str]:
    """Each as FILE_OR_MODULE:CLASS."""
    return [str(name) for *_, name in _places(document)]


def with_sources(document: Document, new_source: Callable[[ClassName], str]) -> Document:
    """A copy, with another FILE_OR_MODULE for each plug-in."""
    document = copy.deepcopy(document)
    for dotted, table, key, name in _places(document):
        refuse_control_characters(dotted, name.source)
        table[key] = str(name._replace(source=new_source(name)))
    return document


def _anchored(name: ClassName, folder: Path) -> str:
    return str((folder / typed_path(name.source)).resolve()) if name.is_file else name.source


def anchor_plugins(document: Document, folder: Path) -> Document:
    """With each plug-in's path absolute, starting from `folder`."""
    return with_sources(document, lambda name: _anchored(name, folder))


def apply_change(document: Document, change: str, defaults: Callable[[], Document] = dict) -> None:
    """KEY=VALUE. A plug-in law that is replaced takes its table with it, as nothing else could read that."""
    before = settle_stage_tables(document)
    set_key(document, *split_setting(change), defaults)
    for name in before - settle_stage_tables(document):
        _table(document, "fsw").pop(name, None)


def joined(layers: Sequence[Layer]) -> Document:
    """A scenario's files as one document. Each one's paths and plug-ins start from its own folder."""
    whole: Document = {}
    for layer in reversed(layers):
        own = anchor_plugins(layer.document, layer.path.parent)
        anchor_files(own, layer.path.parent)
        before = settle_stage_tables(whole)
        whole = merged(whole, {"name": layer.path.stem} | own)
        for name in before - settle_stage_tables(whole) - _table(own, "fsw").keys():
            _table(whole, "fsw").pop(name, None)  # as in `apply_change`
    return whole


def settle_stage_tables(document: Document) -> set[str]:
    """Move the tables of a plug-in law and estimator to their usual names, and return those."""
    fsw, tables = _table(document, "fsw"), set()
    for *_, name in _places({"fsw": fsw}):
        usual, *others = stage_names(name)
        for other in others:
            if isinstance(fsw.get(other), dict):
                fsw[usual] = _table(fsw, usual) | fsw.pop(other)
        tables.add(usual)
    return tables


def without_unnamed_law(document: Document, plugins: Sequence[str]) -> Document:
    """For when someone else's flight software flies, and a plug-in law need not be loaded."""
    document = copy.deepcopy(document)
    if any(key == "fsw.law" and not stand_in(name, plugins) for key, *_, name in _places(document)):
        apply_change(document, "fsw.law=none")
    return document


def own_plugins(scenario: str | None, changes: Sequence[str]) -> list[str]:
    """Those that the user's scenario and --set name. Any mistake in them is left for loading to report."""
    document: Document = {}
    with suppress(BadInput):
        if scenario is not None:
            document = joined(read_layers(scenario))
    named = plugins_in(document)
    for change in changes:
        with suppress(BadInput):
            set_key(document, *split_setting(change))
            named += plugins_in(anchor_plugins(document, Path.cwd()))
    found = []
    for plugin in dict.fromkeys(named):
        with suppress(BadInput):
            found += check_plugins([plugin])
    return found


def _source_of(plugin: str) -> ClassName:
    """What --plugin takes: a file or a module, with or without :CLASS."""
    try:
        name = ClassName.parse(plugin)
    except BadInput:
        name = ClassName(plugin.strip(), "")
    return name._replace(source=_anchored(name, Path.cwd()))


def check_plugins(plugins: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Refuse a --plugin whose file is not there."""
    texts = [os.fspath(each) for each in ([plugins] if isinstance(plugins, str | os.PathLike) else plugins)]
    for text in texts:
        try:
            _source_of(text).file()
        except BadInput as error:
            raise BadInput(
                f"--plugin {text}: {error}; give the path of a .py file, or a module's name"
            ) from None
    return texts


def _steps(name: ClassName) -> list[str]:
    """Of its path or its module's name, from the last."""
    return re.split(r"[/\\]" if name.is_file else r"\.", name.source.removesuffix(".py"))[::-1]


def stand_in(name: ClassName, plugins: Sequence[str]) -> str | None:
    """The user's file of the same name, or the very module. Of several, the one whose folders agree best."""

    def likeness(offered: ClassName) -> tuple[bool, list[bool]]:
        alike = [ours == theirs for ours, theirs in zip(_steps(offered), _steps(name), strict=False)]
        return offered.source == name.source, alike

    fitting = [
        each
        for each in map(_source_of, plugins)
        if each.source == name.source or (each.is_file and _steps(each)[0] == _steps(name)[0])
    ]
    return max(fitting, key=likeness).source if fitting else None


def vetted(document: Document, plugins: Sequence[str], source: str) -> Document:
    """A copy in which each plug-in is one of the user's own `plugins`. Raises `BadInput` if one is not."""
    if lacking := [name for *_, name in _places(document) if stand_in(name, plugins) is None]:
        options = " ".join(dict.fromkeys(f"--plugin {name.short().source}" for name in lacking))
        raise BadInput(
            f"{source} names {', '.join(dict.fromkeys(str(name.short()) for name in lacking))}. A plug-in is "
            f"code, and is run only if you name it: to trust it, add {options}, with your copy's path"
        )
    return with_sources(document, lambda name: str(stand_in(name, plugins)))


def refuse_unused(plugins: Sequence[str], document: Document, source: str) -> None:
    """A --plugin that stands in for nothing would seem to have been tried."""
    names = [name for *_, name in _places(document)]
    for plugin in plugins:
        if not any(stand_in(name, [plugin]) for name in names):
            named = ", ".join(dict.fromkeys(name.short().source for name in names)) or "no file or module"
            raise BadInput(f"--plugin {plugin} stands in for nothing: {source} names {named}")
