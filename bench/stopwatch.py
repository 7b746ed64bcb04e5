"""Times the solver's own work, and not the benchmark's conversions around it."""

import time


class Stopwatch:
    seconds = 0.0

    def __enter__(self) -> None:
        self._started = time.perf_counter()

    def __exit__(self, *exception: object) -> None:
        self.seconds += time.perf_counter() - self._started
