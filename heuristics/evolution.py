"""The loop of the four front methods."""

import numpy as np

from psnp_opt.core.job import Settings

from .kernel.errands import NOBODY
from .kernel.layout import lay_out
from .kernel.rng import seeded
from .team import K, assembled


class Evolution(Settings):
    pass


def evolve(job, settings, select) -> None:
    layout = lay_out(job.network)
    if layout is None:
        return
    size = K["pop"]
    with assembled(job, layout, 3 * size) as team:
        errands, pool, rng, archive = team.errands, team.pool, team.rng, team.run.archive
        axes = len(layout.objectives)
        draws = seeded(job.seed, job.workers)
        errands.child[:size] += size
        pool.violations[:] = np.inf
        while True:
            errands.steps[:] = np.clip(
                team.run.spent // (size * K["mingen"]), layout.size // 2 + 5, K["maxsteps"] * layout.size
            )
            errands.first_heat[:], errands.last_heat[:] = K["gaheat"], K["gacold"]
            known = archive.losses[: archive.count]
            scale = 1000 * archive.noise
            if archive.count:
                scale = np.maximum(np.ptp(known, axis=0), 0.01 * abs(known).max(axis=0) + scale)
                kept = rng.integers(archive.count, size=size)
                kept[:axes] = known.argmin(axis=0)
                team.recall(kept, np.arange(2 * size, 3 * size))
                recalled = rng.random(size) < K["arch"]
                recalled[:axes] = True
                errands.father[:size][recalled] = 2 * size + np.flatnonzero(recalled)
            errands.father[axes:size][rng.random(size - axes) < K["fresh"] / 10] = NOBODY
            weights = rng.dirichlet(np.full(axes, 2.0), size)
            shift = K["noise"] * rng.normal(size=(size, axes))
            errands.blend[:size] = np.where(rng.random(size) < K["linear"], 1, K["blend"])
            weights[:axes], shift[:axes], errands.blend[:axes] = np.eye(axes) + 1e-3, -1e3 * np.eye(axes), 1
            errands.weights[:size] = weights / scale
            errands.anchor[:size] = pool.losses[errands.father[:size]] + shift * scale
            errands.fits_shares[:size] = rng.random(size) < K["fit"]
            if not team.perform(size):
                return
            rows = np.flatnonzero(np.isfinite(pool.violations[: 2 * size]))
            _, first = np.unique(
                np.column_stack([pool.losses[rows], pool.violations[rows]]), axis=0, return_index=True
            )
            rows = rows[np.sort(first)]
            order, parents = select(pool.losses[rows], pool.violations[rows], size, draws)
            for part in (pool.rows, pool.losses, pool.violations):
                part[: len(order)] = part[rows[order]]
            errands.father[:size] = parents[:size]
            errands.mother[:size] = np.where(rng.random(size) < K["cross"], parents[size:], NOBODY)
