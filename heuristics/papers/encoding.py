"""The encoding that four of the papers share, and the operators on it.

A chromosome is a row of whole numbers: the activity list, each activity's mode and, last, the payment
list, which names an event for each negotiated share.
"""

import numpy as np

from psnp_opt.jit.inlining import compiled
from psnp_opt.jit.structs import Ints, Struct

from ..kernel.data import Layout
from ..kernel.evaluate import score
from ..kernel.rng import Random, below, uniform
from ..kernel.schedule import Schedule, copy_row, new_schedule
from ..kernel.sgs import decode
from .sgs import decode_in_order
from .stopping import Course

_MOST_GENES = 200  # past this, each gene of a payment list carries several shares


class Breeder(Struct):
    """All that it takes to make and evaluate chromosomes."""

    layout: Layout
    schedule: Schedule  # the last chromosome evaluated
    rng: Random
    course: Course
    genes: int  # the payment list's length; with 0, `schedule.shares` is left as it is
    keeps_order: bool  # whether to use Ulusoy's scheduler, and not the serial one
    marks: Ints  # room for a number by activity
    picks: Ints  # and for two more


def new_breeder(layout: Layout, rng: Random, course: Course, *, keeps_order: bool = False) -> Breeder:
    return Breeder(
        layout=layout,
        schedule=new_schedule(layout),
        rng=rng,
        course=course,
        genes=payment_genes(layout),
        keeps_order=keeps_order,
        marks=np.zeros(layout.size, np.int64),
        picks=np.zeros(2 * layout.size, np.int64),
    )


def payment_genes(layout: Layout) -> int:
    return min(layout.cash.shares, _MOST_GENES)


def width(breeder: Breeder) -> int:
    """The length of a chromosome."""
    return 2 * breeder.layout.size + breeder.genes


@compiled
def evaluate(breeder: Breeder, row: Ints) -> None:
    """Decode and score a chromosome, into `breeder.schedule`."""
    load(breeder, row)
    if breeder.keeps_order:
        decode_in_order(breeder.layout, breeder.schedule)
    else:
        decode(breeder.layout, breeder.schedule)
    score(breeder.layout, breeder.schedule)
    breeder.course.feasible |= breeder.schedule.violation == 0


@compiled
def load(breeder: Breeder, row: Ints) -> None:
    lists = len(row) - breeder.genes
    copy_row(row[:lists], breeder.schedule.row)
    if breeder.genes:
        count_shares(breeder.layout, row[lists:], breeder.schedule.shares)


@compiled
def count_shares(layout: Layout, genes: Ints, shares: Ints) -> None:
    """The split that a payment list means. A gene past `max_payments` is moved to an event already paid."""
    payments, (whole, rest) = 0, divmod(layout.cash.shares, len(genes))
    for event in range(len(shares)):
        shares[event] = 0
    for k in range(len(genes)):
        if not shares[genes[k]]:
            if payments == layout.cash.max_payments:
                genes[k] = genes[genes[k] % k]
            else:
                payments += 1
        shares[genes[k]] += whole + int(k + rest >= len(genes))


@compiled
def draw(breeder: Breeder, row: Ints) -> None:
    """A random chromosome. Each next activity is drawn from those whose predecessors are listed."""
    layout, waiting, eligible, count = breeder.layout, breeder.marks, breeder.picks, 0
    for i in range(layout.size):
        reset_mode(breeder, row, i)
        waiting[i], eligible[count] = layout.before.first[i + 1] - layout.before.first[i], i
        count += int(waiting[i] == 0)
    for place in range(layout.size):
        k, count = below(breeder.rng, count), count - 1
        i, eligible[k] = eligible[k], eligible[count]
        row[place] = i
        for link in range(layout.after.first[i], layout.after.first[i + 1]):
            eligible[count] = successor = layout.after.other[link]
            waiting[successor] -= 1
            count += int(waiting[successor] == 0)
    for k in range(breeder.genes):
        reset_share(breeder, row, k)


@compiled
def reset_mode(breeder: Breeder, row: Ints, i: int) -> None:
    """Give activity i a random mode, which may be its present one."""
    first = breeder.layout.first_mode
    row[breeder.layout.size + i] = first[i] + below(breeder.rng, first[i + 1] - first[i])


@compiled
def reset_share(breeder: Breeder, row: Ints, k: int) -> None:
    """Pay the k-th share at a random event."""
    row[len(row) - breeder.genes + k] = below(breeder.rng, len(breeder.schedule.shares))


@compiled
def reach(layout: Layout, row: Ints, source: int, target: int) -> int:
    """How far the activity at the place `source` can go towards `target` without passing a linked one."""
    links, step = (layout.after, 1) if target > source else (layout.before, -1)
    for place in range(source, target, step):
        for link in range(links.first[row[source]], links.first[row[source] + 1]):
            if links.other[link] == row[place + step]:
                return place
    return target


@compiled
def reposition(layout: Layout, row: Ints, source: int, target: int) -> None:
    """Move the activity at `source` to `target`, or as near as its links allow; those between close up."""
    step = 1 if target > source else -1
    for place in range(source, reach(layout, row, source, target), step):
        row[place], row[place + step] = row[place + step], row[place]


@compiled
def shift_activity(breeder: Breeder, row: Ints) -> None:
    """Move a random activity to a random place between its last predecessor and its first successor."""
    layout = breeder.layout
    source = below(breeder.rng, layout.size)
    first, last = reach(layout, row, source, 0), reach(layout, row, source, layout.size - 1)
    reposition(layout, row, source, first + below(breeder.rng, last - first + 1))


@compiled
def change_mode(breeder: Breeder, row: Ints) -> None:
    """Give a random activity another mode, if it has one."""
    layout = breeder.layout
    i = below(breeder.rng, layout.size)
    first, count = layout.first_mode[i], layout.first_mode[i + 1] - layout.first_mode[i]
    row[layout.size + i] = first + (row[layout.size + i] - first + 1 + below(breeder.rng, count - 1)) % count


@compiled
def step_aside(breeder: Breeder, row: Ints, shift: float) -> None:
    """Seifi's neighbour: an activity shift with the chance `shift`, or else a mode change."""
    if len(breeder.layout.duration) == breeder.layout.size or uniform(breeder.rng) < shift:
        shift_activity(breeder, row)
    else:
        change_mode(breeder, row)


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
        child[place] = i = father[his] if coins[2 * place] else mother[hers]
        child[size + i], taken[i] = father[size + i] if coins[2 * place + 1] else mother[size + i], 1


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
