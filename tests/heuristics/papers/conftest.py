import pytest

from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from psnp_opt.solving import registry


@pytest.fixture
def run():
    """Run a preset directly on a job, and return its state."""

    def run(problem, method, preset="paper", *, evaluations=None, seed=0, clock=None, **settings):
        chosen = registry.find(method).load(preset)
        job = Job(problem, clock or Clock(), seed=seed, evaluations=evaluations)
        chosen.run(job, chosen.settings.from_dict(settings))
        return job.state

    return run
