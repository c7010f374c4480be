"""What the benchmarks share. Import it first: it holds the libraries to one thread per rank."""

import os
import re
import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC"):
    os.environ.setdefault(_name, "1")
# As it was before MPI started, for the jobs that a benchmark launches.
ENVIRONMENT = dict(os.environ)

from mpi4py import MPI  # noqa: E402

WORLD = MPI.COMM_WORLD
CASES = Path(__file__).resolve().parents[1] / "cases"
REPEATS = 3  # of each side of a ratio
FEOL = Path(sys.executable).with_name("feol")


def show(text: str) -> None:
    if WORLD.rank == 0:
        print(text, flush=True)


def hardware() -> str:
    from threadpoolctl import threadpool_info

    from feol.backend.native import VECTORS  # which also loads the BLAS that MUMPS uses

    name = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    kernels = {
        f"{info['internal_api']} {info['version']} ({info.get('architecture')} kernel)"
        for info in threadpool_info()
        if info["user_api"] == "blas"
    }
    processor = f"{name[1] if name else 'Unknown processor'}, {os.cpu_count()} cores"
    return f"{processor}; the build for {VECTORS}; " + ", ".join(sorted(kernels))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def timed(action: Callable[[], object], repeats: int = 5) -> float:
    """The median of several wall times, in seconds."""
    return statistics.median(
        timeit.repeat(action, "import gc; gc.enable()", number=1, repeat=repeats)
    )


def process(command: Sequence[object], folder: Path, repeats: int = 1) -> tuple[float, float]:
    """The medians of a whole process's processor seconds and of its peak bytes, on one thread."""
    seconds, peaks = [], []
    for _ in range(repeats):
        with (
            (folder / "printed.txt").open("w") as output,
            (folder / "said.txt").open("w") as errors,
        ):
            words = list(map(str, command))
            job = subprocess.Popen(words, cwd=folder, env=ENVIRONMENT, stdout=output, stderr=errors)
            _, status, usage = os.wait4(job.pid, 0)
        if status:
            raise RuntimeError(f"{command} failed:\n{(folder / 'said.txt').read_text()[-2000:]}")
        seconds.append(usage.ru_utime + usage.ru_stime)
        peaks.append(1024 * usage.ru_maxrss)
    return statistics.median(seconds), statistics.median(peaks)


def launch(command: Sequence[object], ranks: int, **variables: str) -> tuple[str, float]:
    """The output and the wall time of a job. One rank runs without mpirun, held to one core."""
    core = str(min(os.sched_getaffinity(0)))
    front = ["mpirun", "-n", str(ranks)] if ranks > 1 else ["taskset", "-c", core]
    start = time.perf_counter()
    done = subprocess.run(
        [*front, *map(str, command)], env=ENVIRONMENT | variables, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr[-2000:]}")
    return done.stdout, time.perf_counter() - start
