"""A suite's variants: each runs all the experiments again, with some components changed."""

from typing import Any, NamedTuple

from robustreg.errors import suggest
from robustreg.suite.error_locations import Place
from robustreg.suite.schema import ChangeKeys, VariantKeys


class Change(NamedTuple):
    keys: ChangeKeys
    place: Place


class Variant(NamedTuple):
    """``changes`` include those of the variant that it extends. ``runs`` caps each experiment's."""

    name: str
    changes: list[Change]
    runs: int | None = None

    def changes_for(self, kind: str, labels: dict[str, str]) -> list[Change]:
        """The changes to the ``kind`` of component, in the trials with these labels."""
        return [
            change
            for change in self.changes
            if change.keys.kind == kind
            and all(labels[key] in as_list(wanted) for key, wanted in change.keys.where.items())
        ]


def as_list(wanted: Any) -> list[Any]:
    return wanted if isinstance(wanted, list) else [wanted]


def read_variants(given: list[VariantKeys], top: Place) -> list[Variant]:
    """A suite that names no variant has one, with no name and no changes."""
    variants: dict[str, Variant] = {}
    for number, keys in enumerate(given):
        place = top.at("variant", number)
        if keys.name in variants:
            raise place.at("name").error(f"two variants are named {keys.name!r}. Rename one.")
        if keys.extends is not None and keys.extends not in variants:
            hint = suggest(keys.extends, variants)
            raise place.at("extends").error(f"no earlier variant is named {keys.extends!r}. {hint}")
        inherited = variants[keys.extends].changes if keys.extends else []
        own = [Change(change, place.at("changes", at)) for at, change in enumerate(keys.changes)]
        variants[keys.name] = Variant(keys.name, inherited + own, keys.runs)
    return list(variants.values()) or [Variant("", [])]
