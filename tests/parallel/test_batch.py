import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import conewton as cn
from conewton._parallel import pool

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
ONE = cn.Cones(nonneg=1)


def program(value):
    """Minimize x subject to x >= value."""
    return cn.ConeProgram([1], [[-1]], [-value], ONE)


def with_effect(value, effect):
    """The problem whose answer is `value`, and whose function first calls `effect`."""
    return cn.Complementarity(lambda x: (effect(), x - value)[1], ONE, jac=lambda x: np.eye(1))


def dying(marker=None):
    """An effect that kills its worker: always or, with a marker file, the first time."""
    parent = os.getpid()

    def effect():
        assert os.getpid() != parent
        if marker is None or not marker.exists():
            marker and marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)

    return effect


def answers(results):
    return [round(float(result.x[0]), 5) if result.success else str(result.status) for result in results]


@pytest.fixture(scope="module", autouse=True)
def no_workers_left():
    yield
    pool.close_idle()


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    dask = pytest.importorskip("dask")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["here", "workers", "cluster"])
def where(request):
    if request.param == "cluster":
        return {"client": request.getfixturevalue("client")}
    return {"jobs": 1 if request.param == "here" else 2}


def test_order_is_kept_and_bad_problems_lose_no_others(where, capfd):
    class Awkward(Exception):
        def __init__(self, two, arguments):
            super().__init__("cannot be rebuilt from its message")

    def awkward():
        raise Awkward(1, 2)

    lock = threading.Lock()
    problems = [program(1), with_effect(0, lambda: 1 / 0), with_effect(2, lambda: None), "no problem"]
    problems += [with_effect(3, lambda: lock.locked()), with_effect(0, awkward), program(4)]
    results = cn.solve_many(iter(problems), **where)
    assert answers(results) == [1, "stalled", 2, "stalled", 3, "stalled", 4]
    assert isinstance(results[1].error, ZeroDivisionError) and "ZeroDivisionError" in str(results[1])
    assert isinstance(results[3].error, TypeError)
    assert "Awkward: cannot be rebuilt" in results[5].message
    assert capfd.readouterr() == ("", "")


def test_workers_give_the_answers_of_solve_and_are_reused():
    problems = [program(value) for value in range(12)]
    results = cn.solve_many(problems, jobs=2, tol=1e-6)
    assert [result.x.tolist() for result in results] == [cn.solve(p, tol=1e-6).x.tolist() for p in problems]
    kept = set(pool._idle)
    assert kept
    warm = cn.solve_many(problems, jobs=2, starts=results, max_iter=0, tol=1e-6)
    assert all(result.success for result in warm)
    assert kept <= set(pool._idle)


@posix_only
def test_a_killed_worker_loses_nothing(where, tmp_path):
    if where.get("jobs") == 1:
        pytest.skip("there is no worker to kill")
    problems = [with_effect(1, dying(tmp_path / "died")), program(2), with_effect(0, dying()), program(3)]
    results = cn.solve_many(problems, **where)
    assert answers(results) == [1, 2, "stalled", 3]
    assert (tmp_path / "died").exists() and "worker" in results[2].message


@pytest.mark.parametrize("obstacle", ["a broken environment", "no semaphores"])
def test_the_caller_does_the_work_if_no_worker_can_start(monkeypatch, tmp_path, obstacle):
    def refuse(*arguments, **options):
        raise OSError("not on this system")

    pool.close_idle()
    if obstacle == "no semaphores":
        monkeypatch.setattr(pool.loky, "ProcessPoolExecutor", refuse)
    else:
        monkeypatch.setitem(pool._ONE_THREAD, "PYTHONHOME", str(tmp_path))
    assert answers(cn.solve_many([program(value) for value in range(1, 6)], jobs=2)) == [1, 2, 3, 4, 5]


def test_a_script_needs_no_guard_and_workers_have_one_thread(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, threadpoolctl, conewton as cn\n"
        "print('top')\n"
        "def F(x):\n"
        "    os.write(1, b'.')\n"
        "    return x - max([1, *(pool['num_threads'] for pool in threadpoolctl.threadpool_info())])\n"
        "results = cn.solve_many([cn.Complementarity(F, cn.Cones(nonneg=1))] * 2, jobs=2)\n"
        "print([round(result.x[0]) for result in results])\n"
    )
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr.strip(".")) == ("top\n[1, 1]\n", "")


@posix_only
def test_ctrl_c_stops_the_batch_and_keeps_what_is_done(where, tmp_path):
    parent, release = os.getpid(), tmp_path / "release"

    def stall(entry):
        """After its first step a solve waits, and the first to do so presses Ctrl-C."""
        if entry.iteration == 1 and len(entry.x) == 2:
            try:
                (tmp_path / "pressed").touch(exist_ok=False)
            except FileExistsError:
                pass
            else:
                os.kill(parent, signal.SIGINT)
            while not release.exists():
                time.sleep(0.01)

    slow = cn.ConeProgram([1, 1], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], cn.Cones(soc=[3]))
    handler = signal.getsignal(signal.SIGINT)
    try:
        results = cn.solve_many([program(1), slow, slow, slow], callback=stall, **where)
    finally:
        release.touch()
    assert answers(results[1:]) == ["interrupted"] * 3
    assert signal.getsignal(signal.SIGINT) is handler
    if "jobs" in where:
        assert any(result.iterations == 1 and result.x.shape == (2,) for result in results[1:])
        assert results[3].x.size == 0
    if where.get("jobs") == 1:
        assert results[0].success


@posix_only
@pytest.mark.parametrize("ending", ["two presses", "the caller is killed"])
def test_a_deaf_worker_does_not_outlive_its_caller(tmp_path, ending):
    (tmp_path / "script.py").write_text(
        "import os, time, conewton as cn\n"
        "def F(x):\n"
        "    while True:\n"
        "        try:\n"
        "            os.write(2, b'.')\n"
        "            time.sleep(100)\n"
        "        except KeyboardInterrupt:\n"
        "            pass\n"
        "cn.solve_many([cn.Complementarity(F, cn.Cones(nonneg=1))] * 2, jobs=2)\n"
    )
    command = [sys.executable, "script.py"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True) as caller:
        assert caller.stderr.read(2) == b".."
        if ending == "two presses":
            os.killpg(caller.pid, signal.SIGINT)  # As a terminal does.
            assert caller.stderr.read(2) == b".."
            os.killpg(caller.pid, signal.SIGINT)
        else:
            caller.kill()
        # The pipe closes only when the workers, which share it, have gone too.
        rest = caller.communicate(timeout=30)[1]
    assert (b"KeyboardInterrupt" in rest) == (ending == "two presses")


def test_a_callback_stops_only_its_own_solve_but_ctrl_c_stops_all():
    def press(entry):
        raise KeyboardInterrupt

    problems = [program(1), program(2)]
    assert [len(r.history) for r in cn.solve_many(problems, jobs=1, callback=lambda entry: True)] == [1, 1]
    assert [len(r.history) for r in cn.solve_many(problems, jobs=1, callback=press)] == [1, 0]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"tol": -1}, ValueError, "tol must be"),
        ({"tolerance": 1}, TypeError, "tolerance"),
        ({"method": "simplex"}, ValueError, "method must be"),
        ({"jobs": 0}, ValueError, "jobs must be"),
        ({"jobs": 2, "client": object()}, ValueError, "jobs or client"),
        ({"starts": []}, ValueError, "starts has 0 entries"),
        ({"starts": [None], "start": [1]}, ValueError, "start or starts"),
    ],
)
def test_a_bad_option_is_raised_at_once(options, error, message):
    with pytest.raises(error, match=message):
        cn.solve_many([program(1)], **options)


def test_no_problems_and_not_a_list():
    assert cn.solve_many([]) == []
    with pytest.raises(TypeError, match="list of problems"):
        cn.solve_many(program(1))
