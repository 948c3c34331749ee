"""GA."""

import numpy as np

from psnp_opt.core.job import Job, Method, Settings

from .kernel.errands import NOBODY
from .kernel.layout import lay_out
from .team import K, assembled


class Breeding(Settings):
    pass


def run(job: Job, settings: Breeding) -> None:
    layout = lay_out(job.network)
    if layout is None:
        return
    size = K["pop"]
    with assembled(job, layout, 2 * size) as team:
        errands, pool, rng, length = team.errands, team.pool, team.rng, K["first"] * layout.size
        while True:
            left = team.run.left
            if left < (1 + K["grow"]) * length:
                length = max(left, layout.size)
            gens = K["gens"]
            errands.steps[:] = max(1, length // (size * gens))
            errands.father[:] = errands.mother[:] = NOBODY
            errands.child[:size] = np.arange(size)
            errands.first_heat[:], errands.last_heat[:] = K["gaheat"], K["gacold"]
            if not team.perform(size):
                return
            errands.child[:size] += size
            for g in range(gens - 1):
                errands.father[:size] = rng.permutation(size)
                errands.mother[:size] = np.where(
                    rng.random(size) < K["cross"], np.roll(errands.father[:size], 1), NOBODY
                )
                f = K.get("gfall", 1) ** (g / gens)
                errands.first_heat[:], errands.last_heat[:] = K["gaheat"] * f, K["gacold"] * f
                if not team.perform(size):
                    return
                order = np.lexsort((pool.losses[:, 0], pool.violations))
                n = layout.size
                rows = pool.rows[order]
                m, s = rows[:, n : 2 * n], rows[:, 2 * n : 3 * n]
                D = ((m[:, None] != m[None]) * 0.5 + 0.5 * np.minimum(1, abs(s[:, None] - s[None]) / 5)).mean(
                    axis=2
                )
                if g == 0:
                    D0 = D.mean()
                thr = K["dist"] * D0 * (1 - g / gens)
                near = np.full(2 * size, 9.0)
                keep = []
                for _ in range(size):
                    ok = near > thr
                    k = ok.argmax() if ok.any() else near.argmax()
                    keep.append(k)
                    near = np.minimum(near, D[k])
                    near[k] = -1
                keep = order[keep]
                for part in (pool.rows, pool.losses, pool.violations):
                    part[:size] = part[keep]
            length *= K["grow"]


METHOD = Method(run, Breeding)
