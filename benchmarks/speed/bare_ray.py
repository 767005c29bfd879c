"""What Ray costs without us: start it, call two actors CALLS times each, and stop it."""

import logging
import pickle
import sys
from time import process_time

import ray

from islands.cluster.ray import guard


@ray.remote(num_cpus=1)
class Echo:
    def call(self, message: bytes) -> bytes:
        return message


def seconds_a_call(calls: int) -> float:
    """Of this process's CPU time, when it waits for whichever actor answers first."""
    actors, message = [Echo.remote() for _ in range(2)], pickle.dumps(list(range(500)))
    ray.get([actor.call.remote(message) for actor in actors])
    began = process_time()
    under_way = {actor.call.remote(message): actor for actor in actors}
    for _ in range(2 * calls):
        (ended,), _ = ray.wait(list(under_way))
        actor = under_way.pop(ended)
        under_way[actor.call.remote(ray.get(ended))] = actor
    ray.get(list(under_way))
    return (process_time() - began) / (2 * calls + 2)


if __name__ == "__main__":
    with guard.private_folder() as folder, guard.loopback(), guard.own_token():
        with guard.private_home(folder):
            ray.init(
                "local", num_cpus=2, include_dashboard=False, logging_level=logging.ERROR,
                _temp_dir=str(folder),
            )  # fmt: skip
        print(seconds_a_call(int(sys.argv[1])))
        ray.shutdown()
