"""A new field is a new feature, and no component takes it until it says so."""

import importlib
import pkgutil

import pytest

import psnp_opt
from psnp_opt import InputError, Problem
from psnp_opt.instance.infeasibility import infeasibility_reason
from psnp_opt.instance.instance import Instance
from psnp_opt.problem import features
from psnp_opt.problem.features import FORMAT_1, FORMAT_2, Support
from psnp_opt.solving import registry
from support.cases import EXPECTED, case
from support.tiny import mixed_problem, with_unknown_feature

KNOWN = case("negotiation-1.json")
UNKNOWN = with_unknown_feature(KNOWN)


@pytest.fixture(scope="module")
def declared():
    for package in ("models", "heuristics", "negotiation", "solving", "experiments"):
        home = importlib.import_module(f"psnp_opt.{package}")
        for module in pkgutil.walk_packages(home.__path__, f"{home.__name__}."):
            importlib.import_module(module.name)
    return list(Support.declared.values())


def test_a_new_field_is_a_feature_without_anyone_listing_it():
    assert UNKNOWN.features - KNOWN.features == {"contract.unknown_term"}


def test_the_sets_that_components_have_declared_never_grow():
    names = "FORMAT_1 LIMITS WEIGHTS PEAK_DEBT CONTRACT_TERMS SCHEDULE_TERMS FIXINGS CALENDAR FORMAT_2"
    assert [len(getattr(features, name)) for name in names.split()] == [49, 1, 2, 1, 9, 5, 4, 11, 82]
    assert all(case(name).features <= FORMAT_1 for name in EXPECTED)


def test_no_component_covers_an_unknown_feature(declared):
    assert len(declared) > 20
    assert [each.name for each in declared if each.covers(UNKNOWN)] == []


def test_the_soaks_draw_every_declared_feature(declared):
    undrawn = FORMAT_2.union(*(each.features for each in declared), *(each.relaxes for each in declared))
    undrawn -= features.VARIANT | features.WORK_SO_FAR | features.RISK  # the soaks add these themselves
    for seed in range(200):
        if not (undrawn := undrawn - mixed_problem(seed, features.FROM_INSTANCE).features):
            break
    assert undrawn == set()


@pytest.mark.parametrize(
    ("method", "preset"),
    [
        (name, preset)
        for name in dict.fromkeys(registry.names(1)[:5] + registry.names(2)[:7])
        for preset in ["default", "paper"][: 1 if registry.find(name).exact else 2]
    ],
)
def test_every_method_refuses_an_unknown_feature_by_name(method, preset):
    one = 1 in registry.find(method).objectives
    problem = with_unknown_feature(KNOWN.with_objectives("npv")) if one else UNKNOWN
    with pytest.raises(InputError, match=r"does not support contract\.unknown_term"):
        (psnp_opt.solve if one else psnp_opt.front)(problem, method=method, preset=preset, evaluations=10)


def test_preprocessing_is_skipped():
    late = KNOWN.with_terms({"contract": {"deadline": 1}})
    assert "critical path" in infeasibility_reason(Instance(late))
    unknown = Instance(with_unknown_feature(late))
    assert infeasibility_reason(unknown) == "" and not any(unknown.windows().earliest_finish)


def test_there_is_no_default_deadline():
    contract = UNKNOWN.contract.model_copy(update={"deadline": None})
    with pytest.raises(InputError, match=r"set a deadline.*contract\.unknown_term"):
        Problem.from_dict(KNOWN.to_dict() | {"contract": contract})
