"""Saving and restoring an object's whole state as named arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from islands.algorithms.core.solutions import Solutions

State = dict[str, NDArray[Any]]

_WORD = 2**64


class Stateful:
    """Every attribute without a leading underscore is state, so none can be forgotten.

    State may be an array, a number, a bool, `Solutions`, a NumPy `Generator` or another
    `Stateful`, and `__init__` must give each attribute a value of its kind. Underscored attributes
    are for what `__init__` derives from its arguments, and for scratch space.
    """

    def save(self) -> State:
        """A copy of the state."""
        state: State = {}
        for name, value in vars(self).items():
            if name.startswith("_"):
                continue
            if isinstance(value, np.ndarray | np.generic | int | float):
                state[name] = np.array(value)
            elif isinstance(value, Solutions):
                state[f"{name}.x"], state[f"{name}.values"] = value.x.copy(), value.values.copy()
            elif isinstance(value, np.random.Generator):
                state[name] = _generator_words(value)
            elif isinstance(value, Stateful):
                state.update({f"{name}.{key}": part for key, part in value.save().items()})
            else:
                raise TypeError(
                    f"{type(self).__name__}.{name} is a {type(value).__name__}, which cannot be "
                    f"saved; use an array or a number, or name it _{name} if it is no state"
                )
        return state

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Take on a state that an object built from the same arguments has saved."""
        for name, value in list(vars(self).items()):
            if name.startswith("_"):
                continue
            if isinstance(value, Solutions):
                x, values = state[f"{name}.x"].copy(), state[f"{name}.values"].copy()
                setattr(self, name, Solutions(x, values, value.objectives))
            elif isinstance(value, np.random.Generator):
                _set_generator(value, state[name])
            elif isinstance(value, Stateful):
                value.restore(part_of(state, name))
            else:
                saved = state[name]
                setattr(self, name, saved.copy() if saved.ndim else saved.item())


def part_of(state: Mapping[str, NDArray[Any]], name: str) -> State:
    """The state of the `Stateful` attribute `name`."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): part for key, part in state.items() if key.startswith(prefix)}


def _generator_words(rng: np.random.Generator) -> NDArray[np.uint64]:
    saved = rng.bit_generator.state
    words = (*divmod(saved["state"]["state"], _WORD), *divmod(saved["state"]["inc"], _WORD))
    return np.array([*words, saved["has_uint32"], saved["uinteger"]], np.uint64)


def _set_generator(rng: np.random.Generator, words: NDArray[np.uint64]) -> None:
    state_high, state_low, inc_high, inc_low, has_uint32, uinteger = words.tolist()
    rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": state_high * _WORD + state_low, "inc": inc_high * _WORD + inc_low},
        "has_uint32": has_uint32,
        "uinteger": uinteger,
    }
