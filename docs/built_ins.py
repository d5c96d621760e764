"""Writes the reference of the built-in components, from their constructors and docstrings."""

import inspect

from numpydoc.docscrape import NumpyDocString

from robustreg.components.registry import default_registry


def _meanings(documented: list) -> dict[str, str]:
    """Each parameter's description, from the first of these docstrings that has one."""
    meanings = {}
    for each in documented:
        for entry in NumpyDocString(inspect.getdoc(each) or "")["Parameters"]:
            names, text = entry.name.split(", "), " ".join(entry.desc)
            if len(names) > 1:  # one description serves them all, in their order
                text = f"({', '.join(f'`{name}`' for name in names)}) {text}"
            meanings = dict.fromkeys(names, text) | meanings
    return meanings


def _section(component) -> str:
    doc = NumpyDocString(inspect.getdoc(component.cls))
    parts = [f"### {component.name}", " ".join(doc["Summary"]), "\n".join(doc["Extended Summary"])]
    documented = [base for base in component.cls.__mro__ if base.__module__.startswith("robustreg")]
    meanings = _meanings(documented)
    for name, parameter in component.parameters.items():
        default = "required" if parameter.required else f"default `{parameter.default!r}`"
        meaning = meanings.get(name, "")
        parts.append(f"`{name}`\n: {meaning} Type `{parameter.type_text}`, {default}.")
    if doc["References"]:
        parts.append(f"Reference: {' '.join(doc['References'])}")
    return "\n\n".join(part for part in parts if part)


def reference(kind: str) -> str:
    """Markdown, with a section for each built-in attack, defense, model or data set."""
    components = default_registry().components()
    return "\n\n".join(
        _section(each) for each in components if (each.kind, each.package) == (kind, "robustreg")
    )
