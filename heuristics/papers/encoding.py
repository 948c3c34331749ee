"""The encoding that four of the papers share, and the operators on it.

A chromosome is a row of whole numbers: the activity list, each activity's mode and, last, the payment
list, which names an event for each negotiated share.
"""

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, IntTable, Struct

from ..kernel.archive import Archive
from ..kernel.data import ProblemArrays
from ..kernel.evaluate import score
from ..kernel.rng import Random, below, uniform
from ..kernel.schedule import Schedule, activity_list, copy_row, new_schedule
from ..kernel.sgs import decode
from .sgs import decode_in_order, new_timeline
from .stopping import Termination

USE_DEFAULT = "use the preset default"

_MOST_GENES = 200  # past this, each gene of a payment list carries several shares


class Encoding(Struct):
    """All that it takes to make and evaluate chromosomes."""

    arrays: ProblemArrays
    schedule: Schedule  # the last chromosome evaluated
    rng: Random
    termination: Termination
    genes: int  # the payment list's length; with 0, `schedule.shares` is left as it is
    keeps_order: bool  # whether to use Ulusoy's scheduler in place of the serial SGS
    timeline: Ints  # its scratch
    starts: IntTable  # the chromosomes of known plans
    started: int = 0  # how many of them have been drawn
    marks: Ints  # scratch: a number for each activity
    picks: Ints  # scratch: two numbers for each activity


def new_encoding(
    arrays: ProblemArrays,
    rng: Random,
    termination: Termination,
    starts: Archive | None = None,
    *,
    keeps_order: bool = False,
) -> Encoding:
    """The first chromosomes drawn are those of the schedules in `starts`."""
    known = [_chromosome(arrays, row) for row in starts.rows[: starts.count]] if starts else []
    return Encoding(
        arrays=arrays,
        schedule=new_schedule(arrays),
        rng=rng,
        termination=termination,
        genes=payment_genes(arrays),
        keeps_order=keeps_order,
        timeline=new_timeline(arrays),
        starts=np.reshape(known, (-1, 2 * arrays.size + payment_genes(arrays))),
        marks=np.zeros(arrays.size, np.int64),
        picks=np.zeros(2 * arrays.size, np.int64),
    )


def _chromosome(arrays: ProblemArrays, row: Ints) -> Ints:
    """A schedule's activities by start time, its modes, and its split as a payment list."""
    schedule, genes = new_schedule(arrays), payment_genes(arrays)
    schedule.row[:] = row
    order = activity_list(arrays, schedule.start)
    shares = np.arange(genes) * arrays.cash.shares // max(genes, 1)
    return np.concatenate([order, schedule.mode, np.searchsorted(schedule.shares.cumsum(), shares, "right")])


def payment_genes(arrays: ProblemArrays) -> int:
    return min(arrays.cash.shares, _MOST_GENES)


def width(encoding: Encoding) -> int:
    """The length of a chromosome."""
    return 2 * encoding.arrays.size + encoding.genes


@compiled
def evaluate(encoding: Encoding, row: Ints) -> None:
    """Decode and score a chromosome, into `encoding.schedule`."""
    load(encoding, row)
    if encoding.keeps_order:
        decode_in_order(encoding.arrays, encoding.schedule, encoding.timeline)
    else:
        decode(encoding.arrays, encoding.schedule)
    score(encoding.arrays, encoding.schedule)
    encoding.termination.feasible |= encoding.schedule.violation == 0


@compiled
def load(encoding: Encoding, row: Ints) -> None:
    lists = len(row) - encoding.genes
    copy_row(row[:lists], encoding.schedule.row)
    if encoding.genes:
        count_shares(encoding.arrays, row[lists:], encoding.schedule.shares)


@compiled
def count_shares(arrays: ProblemArrays, genes: Ints, shares: Ints) -> None:
    """The split that a payment list means. A gene past `max_payments` is moved to an event already paid."""
    payments, (whole, rest) = 0, divmod(arrays.cash.shares, len(genes))
    for event in range(len(shares)):
        shares[event] = 0
    for k in range(len(genes)):
        if not shares[genes[k]]:
            if payments == arrays.cash.max_payments:
                genes[k] = genes[genes[k] % k]
            else:
                payments += 1
        shares[genes[k]] += whole + int(k + rest >= len(genes))


@compiled
def draw(encoding: Encoding, row: Ints) -> None:
    """The next known plan, or a random chromosome whose activities each follow their predecessors."""
    if encoding.started < len(encoding.starts):
        copy_row(encoding.starts[encoding.started], row)
        encoding.started += 1
        return
    arrays, waiting, eligible, count = encoding.arrays, encoding.marks, encoding.picks, 0
    for i in range(arrays.size):
        reset_mode(encoding, row, i)
        waiting[i], eligible[count] = arrays.before.first[i + 1] - arrays.before.first[i], i
        count += int(waiting[i] == 0)
    for place in range(arrays.size):
        k, count = below(encoding.rng, count), count - 1
        i, eligible[k] = eligible[k], eligible[count]
        row[place] = i
        for link in range(arrays.after.first[i], arrays.after.first[i + 1]):
            eligible[count] = successor = arrays.after.other[link]
            waiting[successor] -= 1
            count += int(waiting[successor] == 0)
    for k in range(encoding.genes):
        reset_share(encoding, row, k)


@compiled
def reset_mode(encoding: Encoding, row: Ints, i: int) -> None:
    """Give activity i a random mode, which may be its present one."""
    first = encoding.arrays.first_mode
    row[encoding.arrays.size + i] = first[i] + below(encoding.rng, first[i + 1] - first[i])


@compiled
def reset_share(encoding: Encoding, row: Ints, k: int) -> None:
    """Pay the k-th share at a random event."""
    row[len(row) - encoding.genes + k] = below(encoding.rng, len(encoding.schedule.shares))


@compiled
def reach(arrays: ProblemArrays, row: Ints, source: int, target: int) -> int:
    """How far the activity at the place `source` can go towards `target` without passing a linked one."""
    links, step = (arrays.after, 1) if target > source else (arrays.before, -1)
    for place in range(source, target, step):
        for link in range(links.first[row[source]], links.first[row[source] + 1]):
            if links.other[link] == row[place + step]:
                return place
    return target


@compiled
def reposition(arrays: ProblemArrays, row: Ints, source: int, target: int) -> None:
    """Move the activity at `source` to `target`, or as near as its links allow; those between close up."""
    step = 1 if target > source else -1
    for place in range(source, reach(arrays, row, source, target), step):
        row[place], row[place + step] = row[place + step], row[place]


@compiled
def shift_activity(encoding: Encoding, row: Ints) -> None:
    """Move a random activity to a random place between its last predecessor and its first successor."""
    arrays = encoding.arrays
    source = below(encoding.rng, arrays.size)
    first, last = reach(arrays, row, source, 0), reach(arrays, row, source, arrays.size - 1)
    reposition(arrays, row, source, first + below(encoding.rng, last - first + 1))


@compiled
def change_mode(encoding: Encoding, row: Ints) -> None:
    """Give a random activity another mode, if it has one."""
    arrays = encoding.arrays
    i = below(encoding.rng, arrays.size)
    first, count = arrays.first_mode[i], arrays.first_mode[i + 1] - arrays.first_mode[i]
    row[arrays.size + i] = first + (row[arrays.size + i] - first + 1 + below(encoding.rng, count - 1)) % count


@compiled
def random_neighbour(encoding: Encoding, row: Ints, shift: float) -> None:
    """Seifi's neighbour: an activity shift with the chance `shift`, or else a mode change."""
    if len(encoding.arrays.duration) == encoding.arrays.size or uniform(encoding.rng) < shift:
        shift_activity(encoding, row)
    else:
        change_mode(encoding, row)


@compiled
def order_crossover(mother: Ints, father: Ints, cut: int, child: Ints, taken: Ints) -> None:
    """The mother's activities up to `cut`, then the others in the father's order. `taken` is scratch."""
    for place in range(len(taken)):
        child[place], taken[mother[place]] = mother[place], place < cut
    for place in range(len(taken)):
        if not taken[father[place]]:
            child[cut] = father[place]
            cut += 1


@compiled
def mcuox(mother: Ints, father: Ints, coins: Ints, child: Ints, taken: Ints) -> None:
    """The multi-component uniform order-based crossover.

    Each place has two coins, 0 for the mother and 1 for the father: whose next unused activity goes
    there, and whose mode that activity takes. `taken` is scratch.
    """
    size, hers, his = len(taken), 0, 0
    for i in range(size):
        taken[i] = 0
    for place in range(size):
        while taken[mother[hers]]:
            hers += 1
        while taken[father[his]]:
            his += 1
        # Arithmetic, since a branch on a coin is mispredicted half the time.
        child[place] = i = mother[hers] + coins[2 * place] * (father[his] - mother[hers])
        child[size + i] = mother[size + i] + coins[2 * place + 1] * (father[size + i] - mother[size + i])
        taken[i] = 1


@compiled
def two_point_crossover(rng: Random, father: Ints, child: Ints) -> None:
    """Lay a random middle part of the father's genes over the child's, which are the mother's."""
    one, other = below(rng, len(child) + 1), below(rng, len(child) + 1)
    for k in range(min(one, other), max(one, other)):
        child[k] = father[k]


@compiled
def exchange(one: Ints, other: Ints, first: int, last: int) -> None:
    """Swap the genes from `first` to before `last`."""
    for k in range(first, last):
        one[k], other[k] = other[k], one[k]
