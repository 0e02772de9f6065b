"""The live agent's logic in one process, on a clock of its own, with no Ray and no broker."""

import pickle
from concurrent.futures import Future
from contextlib import closing, nullcontext

from agent.blocks import SECOND
from agent.config.site import Site
from agent.engine.scoring import Scorer
from agent.live import jobs
from agent.live.engines import Engines
from agent.live.gateway import Gateway
from agent.live.model_keys import with_model_settings
from agent.live.status import compose
from agent.storage.directory import StateDirectory
from agent.storage.incidents import IncidentStore

NOW = 1_800_000_000 * SECOND


def answered(function, argument, future=None):
    """As through Ray: the function gets a copy, and its error arrives in the future."""
    future = future or Future()
    try:
        future.set_result(function(pickle.loads(pickle.dumps(argument))))
    except Exception as error:
        future.set_exception(error)
    return future


class GroupActor:
    """While `stalled`, it keeps its caller waiting."""

    def __init__(self, settings):
        self._settings, self._held, self.stalled = settings, None, False
        self.restart()

    def restart(self):
        self._scorer = Scorer(self._settings)

    def submit(self, work):
        if self.stalled:
            self._held = work, Future()
            return self._held[1]
        return answered(self._scorer.score, work)

    def resume(self):
        work, future = self._held
        self.stalled = False
        future.set_result(self.submit(work).result())


class Executor:
    """Behaves as Ray's does, but answers at once unless it is `stalled`."""

    def __init__(self, site):
        self._site, self.spread, self.stalled = site, map, False
        self.actors = [GroupActor(site.detection) for _ in site.shares]
        self.trainings, self.restarted = [], []

    def score(self, scorer, work):
        return self.actors[scorer].submit(work)

    def train(self, request):
        self.trainings.append((request, Future()))
        if not self.stalled:
            self.finish_training()
        return self.trainings[-1][1]

    def rescan(self, job):
        return answered(lambda copy: jobs.judge(self._site, copy), job)

    def meanwhile(self, job):
        return nullcontext()

    def finish_training(self):
        request, future = self.trainings[-1]
        answered(lambda copy: jobs.train(self._site, copy, self.spread), request, future)

    def restart(self, scorer):
        self.restarted.append(scorer)
        stuck = self if scorer is None else self.actors[scorer]
        stuck.stalled = False


class Inline:
    """A `restart_*` is a crash: nothing is saved first."""

    def __init__(self, folder, **settings):
        self.folder, self.settings, self.now = folder, {"site": "test", **settings}, NOW
        self.gateway = self.engines = None
        self.restart()

    def restart(self):
        site = Site.model_validate(self.settings, context={"folder": self.folder})
        self.site = with_model_settings(site)
        self.directory = StateDirectory(self.site.state_dir)
        with self.directory.claimed():
            self.executor = Executor(self.site)
            self.actors = self.executor.actors
            self.restart_gateway()
            self.restart_diagnosis()

    def restart_gateway(self):
        if self.gateway:
            self.gateway.close()
        self.gateway = Gateway(self.site, self.now)
        self.gateway.connected(self.now)

    def restart_diagnosis(self):
        if self.engines:
            self.engines.close()
        self.engines = Engines(self.site, self.executor, self.now)

    def send(self, messages, batch=20):
        messages = [(topic, payload, False) for topic, payload in messages]
        for first in range(0, len(messages), batch):
            self.gateway.receive(messages[first : first + batch], self.now, lambda: None)
            self.turn()

    def turn(self, seconds=0.5):
        self.now += int(seconds * SECOND)
        self.gateway.advance(self.now)
        self.engines.turn(self.now)

    def wait(self, seconds):
        for _ in range(2 * seconds):
            self.turn()

    def settle(self):
        for _ in range(200):
            self.turn()
            if self.status["processed"] == self.status["samples"] and not self.status["training"]:
                return
        raise AssertionError(f"it does not settle: {self.status}")

    def play(self, messages):
        self.send(messages)
        self.settle()

    @property
    def status(self):
        return compose(self.site, self.gateway.status(), self.engines.status(self.now))

    @property
    def events(self):
        with closing(IncidentStore(self.directory.database)) as store:
            ids = [latest["id"] for latest in reversed(store.incidents(-1))]
            return [event for id in ids for event in store.incident(id)["events"]]

    def close(self):
        self.gateway.close()
        self.engines.close()
