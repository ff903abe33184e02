"""One loop over an executor whose workers may die: loky's on this machine, Dask's on a cluster."""

import logging
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import AbstractContextManager, chdir, contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple, TypeVar

from ecgsr._version import __version__
from ecgsr.errors import EcgsrError, import_extra
from ecgsr.runtime.workers import cores, handling

Item = TypeVar("Item")

_CONNECT_S = 5
# An adaptive cluster grows only with the work that its scheduler can see.
_AHEAD_ON_A_CLUSTER = 5000
# Warnings, printing and the working folder belong to a whole process, so a Dask worker's threads take turns.
_TURN = threading.Lock()


class Pool(NamedTuple):
    """`ahead` calls are kept under way. One whose worker died fails with `died`."""

    submit: Callable[[Callable[[], Any]], Future[Any]]
    ahead: int
    died: type[Exception]


def results(
    open_pool: Callable[[], AbstractContextManager[Pool]], work: Callable[[Item], Any], items: Iterable[Item]
) -> Iterator[tuple[Item, Any]]:
    """Each item with its result, as they are finished.

    What was under way when a worker died is tried again, one item at a time. One that dies alone gets None.
    """
    waiting, suspects = deque(items), deque[Item]()
    ended = SimpleQueue[Future[Any]]()
    while waiting or suspects:
        with open_pool() as pool:
            running, is_broken = dict[Future[Any], Item](), False
            while running or ((waiting or suspects) and not is_broken):
                if not running:
                    queue, room = (suspects, 1) if suspects else (waiting, pool.ahead)
                while queue and len(running) < room and not is_broken:
                    try:
                        future = pool.submit(partial(work, queue[0]))
                    except pool.died as error:
                        future = Future()
                        future.set_exception(error)
                    running[future] = queue.popleft()
                    future.add_done_callback(ended.put)
                item = running.pop(future := ended.get())
                if not isinstance(future.exception(), pool.died):
                    yield item, future.result()
                    continue
                is_broken = True
                if queue is suspects:
                    yield item, None
                else:
                    suspects.append(item)


@contextmanager
def processes(count: int) -> Iterator[Pool]:
    from loky import ProcessPoolExecutor

    # loky warns when it replaces a worker that has grown, as one does over a long recording.
    warnings.filterwarnings("ignore", module="loky")
    threads = {"OMP_NUM_THREADS": str(max(1, cores() // count)), "OPENBLAS_NUM_THREADS": "1"}
    executor = ProcessPoolExecutor(count, initializer=_follow, initargs=[os.getpid()], env=threads)
    try:
        # Ctrl-C reaches every process of the terminal. The first call starts them, and they inherit this.
        with handling(signal.SIG_IGN, "SIGINT"):
            executor.submit(int)
    except OSError as error:
        raise EcgsrError(f"Cannot start another process: {error.strerror}. Lower --jobs.") from error
    try:
        yield Pool(executor.submit, count + 2, BrokenExecutor)
    finally:
        executor.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Have a worker leave Ctrl-C to the command, and end with it even if that is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster(address: str, shared: Path) -> Iterator[Pool]:
    """`shared` is a folder that every worker must see."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    # Dask logs a traceback for each error that is raised here in plain words.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)

    class Client(distributed.Client):  # type: ignore[name-defined]
        def __del__(self) -> None:
            """One that failed to start would wait at exit, and then print a traceback."""

    def ecgsr_job(version: str, call: bytes) -> Any:
        """A nested function travels whole, so the scheduler needs no ecgsr, and a worker without it can say so."""
        import ecgsr

        if ecgsr.__version__ != version:
            raise ImportError(f"it has version {ecgsr.__version__}, not {version}")
        return pickle.loads(call)()

    def submit(call: Callable[[], Any]) -> Future[Any]:
        guarded = partial(_at_most_twice, call, os.getcwd(), shared / f"starts-{os.urandom(8).hex()}")
        return executor.submit(ecgsr_job, __version__, pickle.dumps(guarded))

    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        executor, threads = client.get_executor(pure=False), client.nthreads().values()
    except Exception as error:
        why = "" if isinstance(error, OSError) else f" ({error})"
        raise EcgsrError(
            f"No Dask scheduler answers at {address}{why}. Give the address that `dask scheduler` prints, "
            "such as tcp://HOST:8786, and check that it is running."
        ) from error
    if max(threads, default=0) != 1:
        why = "warning: a worker takes one file at a time" if threads else "Waiting for workers"
        print(f"{why}. Start them with: dask worker {address} --nworkers -1 --nthreads 1", file=sys.stderr)
    try:
        yield Pool(submit, _AHEAD_ON_A_CLUSTER, distributed.KilledWorker)
    except ImportError as error:
        raise EcgsrError(
            f"A worker cannot run this ecgsr: {error}. Start the workers from an environment like this one."
        ) from error
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise EcgsrError(
            f"Lost the Dask scheduler at {address}. Finished outputs stay: "
            "start it again, and repeat the command with --skip-done."
        ) from error
    finally:
        with suppress(OSError):
            client.close(timeout=_CONNECT_S)


def _at_most_twice(call: Callable[[], Any], folder: str, starts: Path) -> Any:
    """Dask repeats a call until four workers have died, and blames those queued behind it. So we count starts."""
    if not starts.parent.is_dir():
        raise EcgsrError(
            f"A worker does not see {starts.parent.parent}. Inputs and outputs must lie on a file system that "
            "every worker has at the same path."
        )
    # Without the command's own folder, a relative path finds nothing rather than another file.
    with _TURN, chdir(folder if os.path.isdir(folder) else starts.parent):
        with starts.open("ab") as file:
            file.write(b".")
            if file.tell() > 2:
                return None
        result = call()
    starts.unlink(missing_ok=True)
    return result
