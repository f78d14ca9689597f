"""The keys that the user gave, as against those of recipes and defaults."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

Tree = dict[str, Any]
Key = tuple[str, ...]

COMMAND_LINE = "--set"
# What `--set KEY=null` puts in a tree.
UNSET = object()


@dataclass(frozen=True)
class Setting:
    """One key from the user. A higher `layer` overrides a lower one; a variant of a sweep `is_varied`."""

    key: Key
    origin: str
    layer: int
    is_varied: bool = False

    @property
    def name(self) -> str:
        return ".".join(self.key)

    @property
    def must_act(self) -> bool:
        """Whether ignoring the key would give another solution than it asks for. Nothing excuses it then."""
        return self.key[0] == "weights" or self.name == "gps.satellite"

    @property
    def is_typed(self) -> bool:
        """Whether the user gave the key for this very job: with `--set`, or in a variant of a sweep."""
        return self.origin == COMMAND_LINE or self.is_varied

    @property
    def is_judged(self) -> bool:
        """Whether the key is refused where it would do nothing.

        In a file, that holds only for the keys that name a result which the user would wrongly believe to have.
        """
        is_simulated_fault = self.key[:2] in (("simulation", "gaps"), ("simulation", "events"))
        return self.is_typed or self.must_act or is_simulated_fault or self.name == "inputs.truth"


@dataclass(frozen=True)
class Given:
    """The settings that the user gave. They do not count when two configs are compared."""

    settings: tuple[Setting, ...] = field(compare=False, default=())


def leaves(tree: Tree, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Each value of a nested table with its key."""
    for name, value in tree.items():
        yield from leaves(value, (*key, name)) if isinstance(value, dict) else [((*key, name), value)]


def flattened(tree: Tree) -> dict[str, Any]:
    """A nested table's values by dotted key."""
    return {".".join(key): value for key, value in leaves(tree)}


def given_in(layers: Sequence[tuple[str, Tree]], varied: int = 0) -> Given:
    """The last word on each key in the user's layers. The last `varied` layers are a variant's."""
    settings: dict[Key, Setting] = {}
    depths = {origin: depth for depth, (origin, _) in enumerate(layers)}
    for index, (origin, tree) in enumerate(layers):
        is_varied = index >= len(layers) - varied
        for key, _ in leaves(tree):
            settings[key] = Setting(key, origin, depths[origin], is_varied)
    return Given(tuple(settings.values()))
