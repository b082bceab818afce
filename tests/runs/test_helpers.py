"""One run's jobs in other processes, and on a cluster on loopback."""

import signal
import threading
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest

from metaheur.output.document import read_document
from metaheur.runs import cluster
from metaheur.runs.cluster import Cluster, ClusterHelper
from metaheur.runs.processes import Process
from metaheur.search.driver import Run
from metaheur.search.workers import Workers
from metaheur.study import study_from_dict
from tests.runs.tiny import findings, tiny, wait_until

pytestmark = pytest.mark.slow
PLANT = tiny(generations=60, workers=1)


def leave_all_to_helpers(monkeypatch):
    monkeypatch.setattr(Workers, "_work_here", lambda workers: workers.finisher.compile())


def before_third_batch(helper, act, monkeypatch):
    batches, finish = count(1), helper.finish

    def finish_after(self, jobs):
        if next(batches) == 3:
            act(self)
        return finish(self, jobs)

    monkeypatch.setattr(helper, "finish", finish_after)


def test_processes_find_what_one_thread_does_though_one_is_killed(monkeypatch):
    study = study_from_dict(PLANT)
    alone = Run(study).result()
    leave_all_to_helpers(monkeypatch)
    before_third_batch(Process, Process.close, monkeypatch)
    with closing(Process()) as first, closing(Process()) as second, pytest.warns(match="process ended"):
        shared = Run(study, helpers=[first, second]).result()

    assert [each.design for each in shared.designs] == [each.design for each in alone.designs]
    assert shared.provenance["statuses"] == alone.provenance["statuses"]


def test_a_cluster_that_loses_a_busy_worker_finds_what_one_core_does(command, write_study, dask, monkeypatch):
    study = write_study(PLANT)
    assert command("run", study, "--out", "alone").status == 0
    workers = {name: dask.worker(name) for name in ("first", "second")}
    dask.client.wait_for_workers(2, timeout=300)
    killed = []

    def kill_a_busy_worker(_):
        def busy():
            return [worker for worker, tasks in dask.client.processing().items() if tasks]

        wait_until(lambda: killed.extend(busy()[:1]) or killed)
        killed[0] = workers[dask.client.scheduler_info()["workers"][killed[0]]["name"]]
        killed[0].kill()

    leave_all_to_helpers(monkeypatch)
    before_third_batch(ClusterHelper, kill_a_busy_worker, monkeypatch)
    assert command("run", study, "--out", "shared", "--scheduler", dask.address).status == 0

    assert killed[0].wait() == -signal.SIGKILL
    assert findings(read_document(Path("shared"))) == findings(read_document(Path("alone")))


def test_a_cluster_that_was_empty_for_a_while_is_used_again(dask, monkeypatch):
    def replace_the_worker(slot):
        first.kill()
        wait_until(lambda: not slot.cluster.threads)
        threading.Timer(5 * cluster.POLL_S, dask.worker, ["second"]).start()

    study, first = study_from_dict(PLANT), dask.worker("first")
    alone = Run(study).result()
    monkeypatch.setattr(cluster, "POLL_S", 0.1)
    leave_all_to_helpers(monkeypatch)
    before_third_batch(ClusterHelper, replace_the_worker, monkeypatch)
    with pytest.warns(match="no worker left"):
        shared = Run(study, 120, helpers=Cluster(dask.client).helpers(1)).result()
    assert [each.design for each in shared.designs] == [each.design for each in alone.designs]
