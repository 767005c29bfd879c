"""Which actor has which islands, and what it is ordered to do, while actors come and go.

These are decisions only. `executor.py` makes the calls, so races can be tested without a cluster.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from islands.engine.events import Replied, TrialsLost
from islands.engine.messages import LEAVING, Order, Reply
from islands.executors.local import Controller


@dataclass(eq=False)
class Actor:
    """One actor, as the driver sees it."""

    handle: Any
    fans_out: bool
    heard: float | None = None  # when it last answered; None while it starts
    ordered: float = 0.0  # when it last got an order
    islands: list[int] = field(default_factory=list)  # that it should run
    holds: set[int] = field(default_factory=set)  # whose latest state it has
    orders: list[Order] = field(default_factory=list)  # under way
    tasks: int = 0  # that it had with Ray, at its last reply
    addressed: bool = False  # have migrants come for it since its last order?


class Scheduler:
    """Spreads islands evenly. Neighbours stay together, as their migrants then need no call."""

    def __init__(self, run: Controller) -> None:
        self.actors: list[Actor] = []  # that get orders
        self._run, self._coordinator = run, run.coordinator
        self._homeless = list(range(len(run.islands)))
        self._holders: dict[int, Actor] = {}

    def deal(self) -> None:
        """Share the islands out afresh."""
        count, actors = len(self._run.islands), len(self.actors)
        for k, actor in enumerate(self.actors):
            actor.islands = list(range(k * count // actors, (k + 1) * count // actors))

    def join(self, actor: Actor) -> None:
        actor.islands, self._homeless = self._homeless, []
        self.actors.append(actor)
        while len((fullest := max(self.actors, key=_load)).islands) > len(actor.islands) + 1:
            actor.islands.insert(0, fullest.islands.pop())

    def leave(self, actors: Iterable[Actor]) -> None:
        for actor in actors:
            if actor in self.actors:
                self.actors.remove(actor)
            self._homeless += actor.islands
            actor.islands = []
        while self.actors and self._homeless:
            min(self.actors, key=_load).islands.append(self._homeless.pop())

    def lose(self, actor: Actor) -> list[int]:
        """Forget a dead actor. Gives the islands that it was working on."""
        active = list(filter(self._coordinator.can_run, actor.holds if actor.orders else ()))
        self._run.handle(TrialsLost([it for it in actor.holds if self._holders[it] is actor]))
        actor.orders, actor.holds = [], set()
        self.leave([actor])
        return active

    def orders(self) -> Iterator[tuple[Actor, Order, list[int]]]:
        """The orders to send now, each with the islands whose state must go along."""
        coordinator, holders = self._coordinator, self._holders
        for actor in self.actors:
            if not actor.orders:
                free = [i for i in actor.islands if holders.get(i) is actor or not self._in_use(i)]
                leaving = [i for i in actor.holds.difference(free) if self._in_use(i, actor)]
                if leaving or any(map(coordinator.can_run, free)):
                    new = [i for i in free if i not in actor.holds or holders[i] is not actor]
                    holders.update(dict.fromkeys(new, actor))
                    actor.holds, order = {*free, *leaving}, coordinator.order(free)
                    # An island moves when its trials are back, so that none is paid for twice.
                    order = order._replace(
                        limits={**order.limits, **dict.fromkeys(leaving, LEAVING)}
                    )
                    yield self._sent(actor, order), order, new
            # New migrants queue behind the current order, so that the actor need not wait for us.
            behind = len(actor.orders) == 1 and not actor.orders[0].requests
            if behind and actor.addressed and actor.holds == set(actor.islands):
                order = coordinator.order(actor.islands, after=actor.orders[0])
                if order.migrants:
                    yield self._sent(actor, order), order, []

    def accept(self, actor: Actor, reply: Reply) -> None:
        """Take the reply to an actor's oldest order."""
        self._run.handle(Replied(actor.orders.pop(0), reply))
        for _, targets, _ in reply.emigrants:
            for holder in filter(None, map(self._holders.get, targets)):
                holder.addressed = True

    def _in_use(self, island: int, by: Actor | None = None) -> bool:
        holder = self._holders.get(island)
        if holder is None or island not in holder.holds or by not in (None, holder):
            return False
        return bool(holder.orders or self._coordinator.statuses[island].under_way)

    @staticmethod
    def _sent(actor: Actor, order: Order) -> Actor:
        actor.orders.append(order)
        actor.addressed = False
        return actor


def _load(actor: Actor) -> int:
    return len(actor.islands)
