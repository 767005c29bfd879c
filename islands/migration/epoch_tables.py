"""What a topology sees of the search: the rows of ended epochs, as Arrow tables."""

from collections.abc import Mapping

import pyarrow as pa


class EpochTables:
    """Adding rows, and handing out all of them, take no longer late in a run than early."""

    def __init__(self, names: list[str], islands: int, objectives: int, epochs: int | None) -> None:
        """With `epochs`, the history of only so many is kept."""
        self._islands = islands
        self._most = None if epochs is None else epochs * islands
        schemas = _schemas(objectives)
        self._parts = {name: [pa.Table.from_batches([], schemas[name])] for name in names}

    @property
    def names(self) -> list[str]:
        return list(self._parts)

    def add(self, name: str, batch: pa.RecordBatch) -> None:
        parts = self._parts[name]
        parts.append(pa.Table.from_batches([batch.select(parts[0].column_names)]))
        if self._most is not None:
            rows = parts[-1] if len(batch) >= self._most else pa.concat_tables(parts)
            parts[:] = [rows.slice(max(0, len(rows) - self._most))]
        # Parts halve in length, so that there are few and a row is seldom copied.
        while len(parts) > 1 and 2 * len(parts[-1]) >= len(parts[-2]):
            parts[-2:] = [pa.concat_tables(parts[-2:]).combine_chunks()]

    def tables(self) -> dict[str, pa.Table]:
        return {name: pa.concat_tables(parts) for name, parts in self._parts.items()}

    def until(self, epoch: int, lag: int) -> Mapping[str, pa.Table]:
        """The tables without the rows that came after `epoch` had ended."""
        tables = self.tables()
        if "history" in tables:
            tables["history"] = tables["history"].slice(0, max(0, epoch) * self._islands)
        if (rows := tables.get("migrations")) is not None:
            tables["migrations"] = rows.filter(rows["epoch"].to_numpy() < epoch - lag)
        return tables


def _schemas(objectives: int) -> dict[str, pa.Schema]:
    """The stored tables' columns, without the clock's, which would keep a run from repeating."""
    whole, real = pa.int64(), pa.float64()
    history = {
        "epoch": whole, "island": whole, "algorithm": pa.string(), "evals": whole, "best_f": real,
        "violation": real, "origin": whole, "diversity": real, "distance": real, "share": real,
        "failures": whole,
    }  # fmt: skip
    if objectives > 1:
        history["front_size"] = whole
        history |= dict.fromkeys(("hypervolume", "igd", "island_hypervolume"), real)
    migrations = dict.fromkeys(("epoch", "source", "target", "origin"), whole)
    migrations |= {"f": pa.list_(real, objectives), "violation": real, "accepted": pa.bool_()}
    return {"history": pa.schema(history), "migrations": pa.schema(migrations)}
