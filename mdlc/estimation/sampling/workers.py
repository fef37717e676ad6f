"""Running chains here, in local processes or on a Dask cluster, in short stretches that are saved as they come back."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array
from mdlc.estimation.sampling.chain import STATISTICS, Chain, Sampler
from mdlc.estimation.sampling.folder import Folder, as_lines
from mdlc.numerics import pools, threads

_STRETCH_SECONDS = 0.5
log = logging.getLogger("mdlc")


class Work(NamedTuple):
    """`draws` is for each chain. With one of `jobs` and no `scheduler`, no process is started."""

    chains: int
    draws: int
    jobs: int | None = None
    scheduler: str | None = None


class _Stretch(NamedTuple):
    chain: Chain
    rows: Array
    lines: str


_worker = threading.local()  # a worker's sampler, which holds its compiled model
_one_at_a_time = threading.Lock()  # the depth of recursion and the threads of BLAS are the process's


def _stretch(sampler: Sampler, chain: Chain, draws: int, is_saved: bool) -> _Stretch:
    """It is all warm-up or all draws, so that the tuning is saved before any draw that needs it."""
    deadline, rows = time.monotonic() + _STRETCH_SECONDS, []
    with threads.serial(), threads.one_blas_thread():
        if chain.warmed < sampler.warm_up:
            while chain.warmed < sampler.warm_up and time.monotonic() < deadline:
                sampler.warm(chain)
        else:
            while chain.drawn < draws and time.monotonic() < deadline:
                rows.append(sampler.draw(chain))
    return _Stretch(chain, np.array(rows), as_lines(rows, chain.drawn - len(rows) + 1) if is_saved else "")


def _on_worker(token: str, sampler: Sampler, chain: Chain, draws: int, is_saved: bool) -> _Stretch:
    if getattr(_worker, "token", None) != token:
        _worker.token, _worker.sampler = token, sampler
    with _one_at_a_time:
        return _stretch(_worker.sampler, chain, draws, is_saved)


def run_chains(sampler: Sampler, labels: Sequence[str], work: Work, folder: Folder | None) -> Array:
    """By chain, draw and column: the estimates, then the `STATISTICS`. It goes on from whatever the folder holds."""
    rows, chains = {}, {}
    for number in range(1, work.chains + 1):
        saved = folder.draws(number, labels) if folder else np.zeros((0, len(labels) + len(STATISTICS)))
        rows[number], chain = [saved], folder.resumed(number, saved, len(labels)) if folder else None
        chains[number] = chain or sampler.begin(number)
        if folder and not chain:
            folder.save_tuning(chains[number])
    progress = _Progress(sampler.warm_up, work.draws, list(chains.values()))

    def take(stretch: _Stretch) -> Chain:
        chain = chains[stretch.chain.number] = stretch.chain
        if len(stretch.rows):
            rows[chain.number].append(stretch.rows)
        if folder and len(stretch.rows):
            folder.append(chain.number, stretch.lines, labels)
        elif folder and not chain.drawn:
            folder.save_tuning(chain)
        progress.show(list(chains.values()))
        return chain

    _advance(sampler, [chain for chain in chains.values() if chain.drawn < work.draws], work, folder is not None, take)
    return np.array([np.concatenate(own)[: work.draws] for own in rows.values()])


def _advance(
    sampler: Sampler, chains: list[Chain], work: Work, is_saved: bool, take: Callable[[_Stretch], Chain]
) -> None:
    workers = min(work.jobs or threads.cores(), len(chains))
    if not chains or (workers < 2 and not work.scheduler):
        while chains := [chain for chain in chains if chain.drawn < work.draws]:
            for chain in chains:
                take(_stretch(sampler, chain, work.draws, is_saved))
        return
    token = uuid.uuid4().hex
    with pools.cluster(work.scheduler) if work.scheduler else pools.processes(workers) as (executor, _):
        running: set[Future[_Stretch]] = set()
        while chains or running:
            running |= {executor.submit(_on_worker, token, sampler, chain, work.draws, is_saved) for chain in chains}
            done, running = wait(running, return_when=FIRST_COMPLETED)
            chains = [chain for future in done if (chain := take(future.result())).drawn < work.draws]


class _Progress:
    def __init__(self, warm_up: int, draws: int, chains: Sequence[Chain]) -> None:
        self.warm_up, self.draws = warm_up, draws
        self.started, self.first = time.monotonic(), self._steps(chains)

    def _steps(self, chains: Sequence[Chain]) -> int:
        return sum(chain.warmed + min(chain.drawn, self.draws) for chain in chains)

    def show(self, chains: Sequence[Chain]) -> None:
        done, total = self._steps(chains), len(chains) * (self.warm_up + self.draws)
        seconds = (time.monotonic() - self.started) * (total - done) / max(1, done - self.first)
        stage = "warming up" if any(chain.warmed < self.warm_up for chain in chains) else "drawing"
        log.info("%s: %.0f%% done, about %s left", stage, 100 * done / total, _duration(seconds))


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
