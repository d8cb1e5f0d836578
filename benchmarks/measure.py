"""CPU time and memory, on one thread. Import this before any library that starts threads."""

import os
import threading
import time

import psutil

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"


def time_cpu(work, repeats=3):
    """Give the least CPU seconds of several runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def watch_memory(work, pid=None):
    """Give the most megabytes that a process held while `work` ran."""
    process, done, sizes = psutil.Process(pid), threading.Event(), [0]

    def watch():
        while not done.wait(0.005):
            try:
                sizes.append(process.memory_info().rss)
            except psutil.NoSuchProcess:
                return

    (watcher := threading.Thread(target=watch)).start()
    work()
    done.set()
    watcher.join()
    return max(sizes) / 1e6


def measure_growth(work):
    """Give the megabytes by which this process grows at most while `work` runs."""
    before = psutil.Process().memory_info().rss / 1e6
    return watch_memory(work) - before
