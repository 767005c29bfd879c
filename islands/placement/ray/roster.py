"""Which actor has which islands, while actors come and go."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from islands.engine.messages import Order


@dataclass(eq=False)
class Seat:
    """One actor, as the driver sees it."""

    actor: Any
    fans_out: bool
    heard: float | None = None  # when it last answered; None while it starts
    islands: list[int] = field(default_factory=list)  # that it should run
    holds: set[int] = field(default_factory=set)  # whose latest state it has
    orders: list[tuple[Any, Order]] = field(default_factory=list)  # under way, with their calls


class Roster:
    """Spreads islands evenly. Neighbours stay together, as their mail then needs no call."""

    def __init__(self, islands: int) -> None:
        self.seats: list[Seat] = []
        self._homeless = list(range(islands))

    def deal(self, seats: list[Seat]) -> None:
        """Start afresh with these seats."""
        islands = sorted([*self._homeless, *(i for seat in self.seats for i in seat.islands)])
        self.leave(list(self.seats))
        self.seats, self._homeless = seats, []
        for k, seat in enumerate(seats):
            seat.islands = islands[
                k * len(islands) // len(seats) : (k + 1) * len(islands) // len(seats)
            ]

    def join(self, seat: Seat) -> None:
        seat.islands, self._homeless = self._homeless, []
        self.seats.append(seat)
        while len((fullest := max(self.seats, key=_load)).islands) > len(seat.islands) + 1:
            seat.islands.insert(0, fullest.islands.pop())

    def leave(self, seats: Iterable[Seat]) -> None:
        for seat in seats:
            if seat in self.seats:
                self.seats.remove(seat)
            self._homeless += seat.islands
            seat.islands = []
        while self.seats and self._homeless:
            min(self.seats, key=_load).islands.append(self._homeless.pop())


def _load(seat: Seat) -> int:
    return len(seat.islands)
