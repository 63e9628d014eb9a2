"""Write docs/reference from the docstrings: `python -m tools.reference`."""

import inspect
import re
from collections.abc import Iterator, Sequence
from dataclasses import is_dataclass
from pathlib import Path

import griffe
from pydantic import BaseModel

from simtest.estimators.base import Estimator
from simtest.meanings import Setting, is_contract, nested_tables, settings_of
from simtest.settings import Settings
from tools.public_names import Entry, entries, meaning, members

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
_HEADER = "<!-- Made from the docstrings by `python -m tools.reference`. Edit those, not this file. -->"
_LONGEST_DEFAULT = 90
_INTRODUCTION = """\
Look up any public name of `simtest` and `operating_models` here. The same meanings are at hand as you work:

```text
simtest list xsa
python -c "import simtest; help(simtest.XSA)"
```

Defaults are shown as a study file writes them; "none" is Python's `None`, and a file leaves such a setting
out. A setting has the same name in Python, in a study file and with `--set`. A dotted name, such as
`recruitment.sd`, changes one part of a table and keeps the rest. Objects that hold settings cannot be
changed, but `replace(**changes)` gives a checked copy."""


def pages() -> dict[str, str]:
    """The text of each file of the reference, by its name."""
    topics: dict[str, list[Entry]] = {}
    for entry in entries():
        topics.setdefault(_topic(entry), []).append(entry)
    topics = dict(sorted(topics.items()))
    blocks = {f"{topic}.md": [f"# Reference: {topic}", *_page(found)] for topic, found in topics.items()}
    contents = [
        (f"[{topic}]({topic}.md)", ", ".join(f"`{entry.source.name}`" for entry in found))
        for topic, found in topics.items()
    ]
    blocks["README.md"] = ["# Reference", _INTRODUCTION, _table(("Page", "Names"), contents)]
    return {name: "\n\n".join([_HEADER, *filter(None, page)]) + "\n" for name, page in blocks.items()}


def without_meaning() -> list[str]:
    """The public names, their methods and their settings that no docstring explains."""
    missing = []
    for entry in entries():
        missing += [] if meaning(entry.source) else [entry.title]
        missing += [one.path for one in members(entry) if _is_behaviour(one) and not meaning(one)]
        if owner := _settings_class(entry):
            settings = (one for table in (owner, *nested_tables(owner)) for one in settings_of(table))
            missing += [f"{one.declared_by.__name__}.{one.name}" for one in settings if not one.meaning]
    return sorted(set(missing))


def _topic(entry: Entry) -> str:
    """Each method has a page. Any other name is on the page of its package."""
    if inspect.isclass(entry.value) and issubclass(entry.value, Estimator) and hasattr(entry.value, "method"):
        return entry.value.method
    package, module, *_ = entry.source.path.split(".")
    return (module if package == "simtest" else package).replace("_", "-")


def _settings_class(entry: Entry) -> type[Settings] | None:
    return entry.value if inspect.isclass(entry.value) and issubclass(entry.value, Settings) else None


def _is_behaviour(member: griffe.Object) -> bool:
    return member.is_function or "property" in member.labels


def _page(found: list[Entry]) -> Iterator[str]:
    headings = {entry.value: entry.source.name for entry in found if _settings_class(entry)}
    shown: dict[Setting, str] = {}
    for entry in sorted(found, key=lambda entry: not is_contract(_settings_class(entry) or object)):
        yield f"## {entry.source.name}"
        owner = _settings_class(entry)
        yield entry.origin or (f"```text\n{_usage(entry)}\n```" if "." in entry.title else "")
        yield from _docstring(entry.source)
        if owner:
            yield from _settings(owner, f"`{entry.source.name}`", shown)
        yield from _members(entry)
        if owner:
            yield from _nested(owner, headings, shown)


def _nested(owner: type[BaseModel], headings: dict[object, str], shown: dict[Setting, str]) -> Iterator[str]:
    """A table of settings is described in place, unless its class has a heading of its own on the page."""
    links = [
        f"`{setting.name}` ([{headings[table]}](#{headings[table].lower()}))"
        for setting in settings_of(owner)
        for table in setting.tables
        if table in headings
    ]
    yield f"These hold tables of further settings: {', '.join(links)}." if links else ""
    for table, paths in nested_tables(owner).items():
        if table not in headings:
            yield f"### In {', '.join(f'`{path}`' for path in paths)}"
            yield from _settings(table, f"`{paths[0]}`", shown)


def _usage(entry: Entry) -> str:
    source = entry.source
    if owner := _settings_class(entry):
        named = [
            f'    # in a study file: {key} = "{name}"'
            for key in ("method", "model", "name")
            if isinstance(name := getattr(owner, key, None), str)
        ]
        return f"{entry.title}(**settings){''.join(named[:1])}"
    if isinstance(source, griffe.Class) and isinstance(
        made := source.members.get("__init__"), griffe.Function
    ):
        return f"{entry.title}{_arguments(made)}"
    if inspect.isclass(entry.value) and (is_dataclass(entry.value) or issubclass(entry.value, tuple)):
        fields = inspect.signature(entry.value).parameters.values()
        names = (one.name + "=..." * (one.default is not one.empty) for one in fields)
        return f"{entry.title}({', '.join(names)})"
    if isinstance(source, griffe.Attribute) and str(source.value).startswith("Literal["):
        return f"{entry.title} = {source.value}"
    return f"{entry.title}{_signature(source)}" if isinstance(source, griffe.Function) else entry.title


def _arguments(function: griffe.Function) -> str:
    kinds, parts = griffe.ParameterKind, list[str]()
    for one in function.parameters:
        stars = {kinds.var_positional: "*", kinds.var_keyword: "**"}.get(one.kind, "")  # type: ignore[arg-type]
        if one.kind is kinds.keyword_only and not any(part.startswith("*") for part in parts):
            parts.append("*")
        if one.name not in ("self", "cls"):
            parts.append(stars + one.name + ("" if stars or one.default is None else f"={one.default}"))
    return f"({', '.join(parts)})"


def _signature(function: griffe.Function) -> str:
    returns = str(function.returns).strip("'\"")
    return _arguments(function) + ("" if returns == "None" else f" -> {returns}")


def _docstring(source: griffe.Object) -> Iterator[str]:
    if not source.docstring:
        yield meaning(source)
        return
    for section in source.docstring.parse("google", warnings=False):
        if isinstance(section, griffe.DocstringSectionText):
            yield section.value
        elif isinstance(section, griffe.DocstringSectionAdmonition):
            yield f"{section.title}:\n\n{section.value.description}"
        elif isinstance(section, griffe.DocstringSectionExamples):
            yield from (f"```text\n{text}\n```" for _, text in section.value)
        else:
            heading = "Argument" if section.kind.value == "parameters" else section.kind.value.capitalize()
            rows = [
                (f"`{getattr(one, 'name', '') or one.annotation}`", one.description) for one in section.value
            ]
            yield _table((heading, "Meaning"), rows)


def _settings(owner: type[BaseModel], place: str, shown: dict[Setting, str]) -> Iterator[str]:
    """A setting that the page has already described, with the same default, is only named."""
    rows, repeated = [], dict[str, list[str]]()
    for setting in settings_of(owner):
        if setting in shown:
            repeated.setdefault(shown[setting], []).append(f"`{setting.name}`")
        else:
            shown[setting] = place
            rows.append((f"`{setting.name}`", _default(setting), setting.described()))
    yield _table(("Setting", "Default", "Meaning"), rows)
    for earlier, names in repeated.items():
        yield f"It {'also ' * bool(rows)}takes, as {earlier} does: {', '.join(names)}."


def _default(setting: Setting) -> str:
    if setting.default is None or setting.default == "none":
        return setting.default or "required"
    return f"`{setting.default}`" if len(setting.default) <= _LONGEST_DEFAULT else "see `simtest list`"


def _members(entry: Entry) -> Iterator[str]:
    """What a method, model or rule inherits is described once, with the abstract class."""
    owner, rows, plain = _settings_class(entry), [], []
    bases = [base for base in owner.__mro__[1:] if is_contract(base)] if owner else []
    elsewhere = {name for base in bases for name in (*dir(base), *inspect.get_annotations(base))}
    for member in members(entry):
        if owner and (member.name in owner.model_fields or member.name in elsewhere):
            continue
        if isinstance(member, griffe.Function):
            shape = _signature(member)
        else:
            shape = f": {kind}" if (kind := getattr(member, "annotation", None)) else ""
        if meaning(member):
            rows.append((f"`{member.name}{shape}`", re.sub(r"\n +(\w+):", r" `\1`:", meaning(member))))
        else:
            plain.append(f"`{member.name}{shape}`")
    yield f"It has {', '.join(plain)}{', and also:' if rows else '.'}" if plain else ""
    yield _table(("Attribute or method", "Meaning"), rows)


def _table(heading: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> str:
    lines = [heading, ("---",) * len(heading), *rows] if rows else []
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def _cell(text: str) -> str:
    return re.sub(r"\s+", " ", text).replace("|", "\\|")


def main() -> None:
    """Write the pages, remove those of topics that are gone, and name whatever has no meaning."""
    written = pages()
    FOLDER.mkdir(exist_ok=True)
    for file in FOLDER.glob("*.md"):
        if file.name not in written and file.read_text("utf-8").startswith(_HEADER):
            file.unlink()
    for name, text in written.items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
    for name in without_meaning():
        print(f"no docstring: {name}")


if __name__ == "__main__":
    main()
