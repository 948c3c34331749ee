"""A study's methods, expanded to single variants and checked before anything runs."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, time
from functools import cached_property
from typing import Any

from psnp_opt.base.errors import InputError, unknown
from psnp_opt.base.records import plain
from psnp_opt.negotiation.negotiate import RULES
from psnp_opt.negotiation.split_rules import double_loop_settings
from psnp_opt.search.job import Method
from psnp_opt.solving import registry
from psnp_opt.solving.options import SolveOptions

from .cases import StudyCase
from .store import RunRecord, Store, digest, this_release
from .study import MethodEntry, ResolvedStudy, TuningSpec
from .workers.serialise import pickled, signature

_BUDGETS = ("time_limit", "evaluations", "workers")
_HOUR = 3600.0


@dataclass(frozen=True)
class MethodVariant:
    """One method with one choice of settings and budget."""

    label: str
    place: str
    rule: str | None
    options: SolveOptions
    timeout: float | None
    sets: tuple[str, ...]
    seeds: Sequence[int]
    design: TuningSpec | None

    def takes(self, case: StudyCase) -> bool:
        return not self.sets or case.tags["set"] in self.sets

    def check_fit(self, cases: Sequence[StudyCase]) -> None:
        takes = registry.find(self.options.method).objectives
        for case in filter(self.takes, cases):
            if self.rule and not case.negotiated:
                cause = "a rule needs negotiated payments"
            elif not self.rule and len(case.objectives) not in takes:
                cause = f"{self.options.method!r} cannot take the objectives {', '.join(case.objectives)}"
            else:
                continue
            raise InputError(f"{cause}, as in {case.name!r}; name the method's problem sets in 'sets'")

    def changed(self, label: str, changes: Mapping[str, Any]) -> "MethodVariant":
        """A copy with other settings or budgets, checked."""
        budgets = {key: changes.get(key, getattr(self.options, key)) for key in _BUDGETS}
        settings = {**self.options.settings, **{key: changes[key] for key in changes if key not in _BUDGETS}}
        entry = registry.find(self.options.method)
        if (
            self.rule == "equitable"
            and self.options.method in ("ga", "auto")
            and (settings or self.options.method == "ga")
        ):
            kind = double_loop_settings(self.options.preset)
        else:
            kind = entry.load(self.options.preset).settings
        options = SolveOptions.of(
            **self.options.model_dump(include={"method", "preset"}), **budgets, settings=settings
        )
        options.settings_as(kind)
        return replace(self, label=label, options=options)

    @cached_property
    def own(self) -> Method[Any] | None:
        """The method itself, if it is a user's: a worker knows only those that are built in."""
        entry = registry.find(self.options.method)
        return None if entry.exact or self.options.method in registry.BUILT_IN else entry.load("default")

    def payload(self, *, remote: bool) -> bytes:
        code = [self.own.run, self.own.settings] if self.own else []
        return pickled(
            (self.own, dict(self.options.settings)), [*code, *self.options.settings.values()], remote=remote
        )

    @property
    def hang_timeout(self) -> float:
        return self.timeout or timeout_for(self.options.seconds())

    @cached_property
    def _identity(self) -> RunRecord:
        """All that decides a run, but for the problem, the seed and the release."""
        code = signature([self.own.run, self.own.settings]) if self.own else ""
        return RunRecord(
            key="",
            problem="",
            method=self.options.method,
            code=code,
            preset=self.options.preset,
            rule=self.rule,
            settings=json.dumps(plain(self.options.settings), sort_keys=True, default=_named),
            time_limit=self.options.time_limit,
            budget=self.options.evaluations,
            workers=self.options.workers or 1,
            seed=0,
            version="",
        )

    def empty_record(self, case: StudyCase, seed: int, release: str = "") -> RunRecord:
        """The row of a run that has not been made; by default for this release."""
        identity = self._identity._replace(version=release or this_release())
        deciding = identity[: RunRecord._fields.index("version") + 1]
        return identity._replace(key=digest(digest(deciding), case.key, seed), problem=case.key, seed=seed)

    def stored_run(self, store: Store, case: StudyCase, seed: int) -> RunRecord | None:
        """This release's run, or else the latest earlier release's that gave a result."""
        if row := store.run(self.empty_record(case, seed).key):
            return row
        for release in store.earlier_releases:
            row = store.run(self.empty_record(case, seed, release).key)
            if row and row.result:
                return row
        return None


def _named(value: object) -> str:
    return (
        str(value)
        if isinstance(value, date | time)
        else f"{getattr(value, '__name__', '')} {signature(value)}"
    )


def timeout_for(time_limit: float) -> float:
    """The seconds after which work with this time limit counts as hung."""
    return _HOUR if time_limit == float("inf") else 2 * time_limit + 30


def variants_of(resolved: ResolvedStudy, cases: Sequence[StudyCase]) -> list[MethodVariant]:
    study, variants = resolved.study, list[MethodVariant]()
    for k, entry in enumerate(study.methods):
        try:
            for variant in _expanded(resolved, entry, f"methods[{k}]"):
                if any(each.label == variant.label for each in variants):
                    raise InputError(f"{variant.label!r} names two methods; give each its own", "label")
                variant.check_fit(cases)
                variants.append(variant)
        except InputError as error:
            raise resolved.fault(error, f"methods[{k}]") from None
    labels = [each.label for each in variants]
    for name in resolved.scope.only:
        if name not in labels and name not in study.set_names:
            raise InputError(unknown("set or method", name, dict.fromkeys(study.set_names + labels)), "only")
    return [each for each in variants if each.label in resolved.scope.only] or variants


def _expanded(resolved: ResolvedStudy, entry: MethodEntry, place: str) -> Iterator[MethodVariant]:
    study = resolved.study
    options = SolveOptions.of(
        method=entry.method,
        preset=entry.preset,
        settings=resolved.keys(entry.settings),
        time_limit=study.time_limit,
        evaluations=study.evaluations,
    )
    if entry.rule is not None and entry.rule not in (rules := [each for each in RULES if each != "regret"]):
        raise InputError(unknown("rule", entry.rule, rules), "rule")
    base = MethodVariant(
        label=entry.label
        or " ".join(filter(None, (entry.rule, options.method, options.preset))).removesuffix(" default"),
        place=place,
        rule=entry.rule,
        options=options,
        timeout=study.timeout,
        sets=entry.sets,
        seeds=(entry.seeds or study.seeds)[: resolved.scope.seeds],
        design=entry.tune,
    )
    budgets = {key: getattr(entry, key) for key in _BUDGETS if key in entry.model_fields_set}
    for names, changes in entry.levels():
        label = " ".join([base.label, *(f"{axis}={name}" for axis, name in names.items())])
        variant = base.changed(label, budgets | changes)
        for factor, levels in entry.tune.factors.items() if entry.tune else ():
            if factor in _BUDGETS:
                raise InputError("a factor must be one of the method's settings", f"tune.factors.{factor}")
            for level in levels:
                variant.changed(label, {factor: level})
        yield variant
