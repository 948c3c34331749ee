import numpy as np
import pytest
from matplotlib.path import Path
from reports.samples import FAMILIES, exact, rough

from psnp_opt import InputError
from psnp_opt.reports.fronts import front_view
from support.enumeration import all_obj_values

TARDINESS, NEGOTIATION = "tardiness-spread-1.json", "negotiation-1.json"


@pytest.mark.parametrize("name", FAMILIES[1:])
def test_the_shaded_region_holds_no_plan_and_all_that_beats_the_front(name):
    view = front_view(rough(name), exact(name))
    last = len(view.objectives) - 1
    nudge = (1e-6 * view.signs * np.ptp(view.limits(), axis=1))[[0, last]]
    region = Path(view.excluded(0, last))
    plans = np.array([obj_values for _, obj_values in all_obj_values(exact(name).problem)]) * view.signs
    assert not region.contains_points(plans[:, [0, last]] + nudge).any()
    beyond = region.contains_points(view.others[:, [0, last]] - nudge)
    assert beyond.all() if last == 1 else beyond.any()


def test_nothing_is_shaded_without_a_bound():
    for bound_set in (None, ((None, None),)):
        assert not len(
            front_view(rough(TARDINESS).model_copy(update={"bound_set": bound_set})).excluded(0, 1)
        )


def test_a_point_that_bounds_one_objective_shades_a_strip():
    view = front_view(rough(TARDINESS).model_copy(update={"bound_set": ((None, 0.2),)}))
    (left, right), (bottom, _) = view.limits()
    region = Path(view.excluded(0, 1))
    inside = [(left + 1, (0.2 + bottom) / 2), (right - 1, (0.2 + bottom) / 2), (right - 1, 0.3)]
    assert region.contains_points(inside).tolist() == [True, True, False]


def test_a_weak_bound_leaves_the_points_room():
    view = front_view(rough(TARDINESS).model_copy(update={"bound_set": ((1e9, 0.0),)}))
    assert np.ptp(view.limits()[0]) < 2.5 * np.ptp(view.points[:, 0])


def test_a_reference_may_order_its_objectives_differently():
    swapped = exact(TARDINESS).model_copy(update={"objectives": ("tardiness", "npv")})
    assert front_view(rough(TARDINESS), swapped).others.tolist() == list(map(list, exact(TARDINESS).points))


def test_an_envelope_follows_the_order_of_the_objectives():
    changes = {"envelope": (((1.0, 9.0), (4.0, 6.0)),), "objectives": ("npv", "client-npv")}
    assert front_view(rough(NEGOTIATION).model_copy(update=changes)).envelope.tolist() == [[[9, 1], [6, 4]]]


def test_a_proved_deal_is_not_taken_for_a_complete_front():
    deal = rough(NEGOTIATION).model_copy(update={"rule": "nash", "status": "optimal"})
    assert front_view(deal).bound_set is None


def test_another_problems_reference_is_refused():
    with pytest.raises(InputError, match="another problem"):
        front_view(rough(TARDINESS), exact(NEGOTIATION))
