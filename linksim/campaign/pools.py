"""Where tasks run: in this process, in local workers, on a user's executor, or on Dask."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, NamedTuple

import loky

import linksim
from linksim import _checks, _ext
from linksim.campaign.task import check_version

MAX_WORKERS = 1024
_CONNECT_SECONDS = 5
_IDLE_SECONDS = 300  # local workers wait this long for the next run
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Pool(NamedTuple):
    """`slots` tells how many tasks can run at once; zero means that `submit` itself does the work."""

    submit: Callable[..., Future[Any]]
    slots: Callable[[], int]


def _run_now(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(function(*arguments))
    return future


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local(workers: int) -> Iterator[Pool]:
    # loky's workers do not import the caller's script, so it needs no `if __name__ == "__main__"`.
    environment = dict.fromkeys(_THREAD_VARIABLES, "1") | {"LINKSIM_ISA": _ext.instruction_set}
    executor = loky.get_reusable_executor(
        workers, timeout=_IDLE_SECONDS, initializer=_start_worker, initargs=(os.getpid(),), env=environment
    )
    try:
        yield Pool(executor.submit, lambda: workers)
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise


def _dask(client: Any) -> Pool:
    try:
        client.run(check_version, linksim.__version__)
    except ValueError:
        raise
    except Exception as error:
        raise ValueError(
            f"the cluster cannot run linksim {linksim.__version__}; is it installed there? ({error})"
        ) from None
    return Pool(client.get_executor(pure=False).submit, lambda: sum(client.nthreads().values()) or 1)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise ValueError("scheduler: Dask is not installed; it is in linksim's extra 'cluster'") from None
    if not isinstance(address, str) or not address.strip():
        raise ValueError(f"scheduler: expected an address such as tcp://HOST:8786, got {address!r}")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(f"scheduler: cannot reach {address} ({error})") from None


@contextmanager
def open_pool(workers: int | None, executor: Any, scheduler: str | None) -> Iterator[Pool]:
    """The pool that the arguments of `linksim.run` ask for."""
    count = loky.cpu_count() if workers is None else _checks.integer("workers", workers, 1, MAX_WORKERS)
    if scheduler is not None:
        if executor is not None:
            raise ValueError("scheduler: give either this or an executor")
        with _connect(scheduler) as client:
            yield _dask(client)
    elif hasattr(executor, "get_executor"):
        yield _dask(executor)
    elif executor is not None:
        if not hasattr(executor, "submit"):
            raise ValueError(f"executor: expected a Dask client or a concurrent.futures executor, got {executor!r}")
        yield Pool(executor.submit, lambda: workers or getattr(executor, "_max_workers", count))
    elif count == 1:
        yield Pool(_run_now, lambda: 0)
    else:
        with _local(count) as pool:
            yield pool
