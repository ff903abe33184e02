"""The cores and memory that this process may use, its signals, and threads that share a stream of tasks."""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")
# The limit is the whole process's. Of two calls that overlap, the later would restore the earlier one's limit for good.
_LIMITING_BLAS = threading.Lock()


def cores() -> int:
    """Those that this process may run on, or $OMP_NUM_THREADS if that is set."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit() and int(limit):
        return int(limit)
    from loky import cpu_count

    return cpu_count()


def memory_bytes(root: Path = Path("/")) -> int:
    """The machine's, or the least limit of a control group above this process, as Docker and SLURM set them."""
    import psutil

    limits, groups = [psutil.virtual_memory().total], root / "proc/self/cgroup"
    for line in groups.read_text().splitlines() if groups.exists() else ():
        _, controller, group = line.split(":", 2)
        name = "memory.limit_in_bytes" if controller else "memory.max"
        for folder in (own := Path(group.lstrip("/")), *own.parents):
            with suppress(OSError, ValueError):
                limits.append(int((root / "sys/fs/cgroup" / controller / folder / name).read_text()))
    return min(limits)


@contextmanager
def handling(handler: Any, *names: str) -> Iterator[None]:
    """Handle those of these signals that the system has, and that are not ignored, as under nohup."""
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    earlier = {
        number: signal.signal(number, handler)
        for number in numbers
        if threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, before in earlier.items():
            signal.signal(number, before or signal.SIG_DFL)


def in_order(tasks: Iterable[Callable[[], Result]], workers: int) -> Iterator[Result]:
    """The results of `tasks`, which are drawn on the caller's thread and only just ahead of need."""
    import numpy as np
    from threadpoolctl import threadpool_limits

    # Once glibc has freed a block this large it keeps freed memory, sparing a quarter of the time in page faults.
    np.empty(31 << 20, np.uint8)
    if workers < 2:
        yield from (task() for task in tasks)
        return
    pending: deque[Future[Result]] = deque()
    with ExitStack() as stack:
        # The workers fill the cores, so BLAS's own threads would only spin in their way.
        if _LIMITING_BLAS.acquire(blocking=False):
            stack.callback(_LIMITING_BLAS.release)
            stack.enter_context(threadpool_limits(1, "blas"))
        pool = ThreadPoolExecutor(workers)
        stack.callback(pool.shutdown, cancel_futures=True)
        for task in tasks:
            pending.append(pool.submit(task))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def in_order_with_torch(tasks: Iterable[Callable[[], Result]], most_workers: int) -> Iterator[Result]:
    """Our layers are too small to share well between cores, so PyTorch's threads are parted among the workers."""
    import torch

    threads = torch.get_num_threads()
    workers = min(threads, most_workers)
    torch.set_num_threads(threads // workers)
    try:
        yield from in_order(tasks, workers)
    finally:
        torch.set_num_threads(threads)
